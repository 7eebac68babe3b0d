# From the project's root: docker build -f docker/Dockerfile -t eigend .
ARG BUILD_IMAGE=rust:1.95-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked \
    && install -s target/release/eigend /eigend \
    && rm -r target \
    && mkdir /data

FROM ${RUNTIME_IMAGE}
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=10001:10001 /data /data
COPY --from=build /eigend /usr/local/bin/
USER 10001:10001
ENV EIGEND_LISTEN=0.0.0.0:8080 EIGEND_DATA_DIR=/data
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s CMD ["eigend", "health"]
ENTRYPOINT ["eigend"]
CMD ["serve"]
