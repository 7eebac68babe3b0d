# From the project's root: docker build -f docker/Dockerfile -t eigend .
ARG BUILD_IMAGE=rust:1.95-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked --package eigend

FROM ${RUNTIME_IMAGE}
RUN useradd --uid 10001 --no-create-home eigend && install -d -o eigend /data
COPY --from=build /src/target/release/eigend /usr/local/bin/eigend
USER 10001
ENV EIGEND_LISTEN=0.0.0.0:8080 EIGEND_DATA_DIR=/data
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["eigend"]
CMD ["serve"]
