# From the project's root: docker build -f docker/Dockerfile -t eigend .
# With `--target mpi`, the image has eigend-mpi and Open MPI instead.
ARG BUILD_IMAGE=rust:1.95-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked \
    && install -s target/release/eigend /eigend \
    && rm -r target \
    && mkdir /data

FROM ${RUNTIME_IMAGE} AS service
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

FROM ${BUILD_IMAGE} AS build-mpi
RUN apt-get update && apt-get install -y --no-install-recommends libopenmpi-dev libclang-dev
WORKDIR /src
COPY . .
RUN cargo build --release --locked -p eigend-mpi \
    && install -s target/release/eigend-mpi /eigend-mpi \
    && rm -r target

# mpirun reaches other containers by ssh, with a key that is mounted in /data/.ssh. The image holds none.
FROM ${RUNTIME_IMAGE} AS mpi
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates openmpi-bin openssh-server \
    && rm -r /var/lib/apt/lists /etc/ssh/ssh_host_* \
    && useradd --uid 10001 --home-dir /data --create-home --password '*' eigend \
    && printf '%s\n' 'Port 2222' 'HostKey /data/.ssh/id_rsa' 'PidFile none' 'StrictModes no' 'UsePAM no' \
        'AuthenticationMethods publickey' >/etc/ssh/sshd_config \
    && printf '%s\n' 'Port 2222' 'StrictHostKeyChecking no' 'UserKnownHostsFile /dev/null' >/etc/ssh/ssh_config
COPY --from=build-mpi /eigend-mpi /usr/local/bin/
USER 10001:10001
WORKDIR /data
CMD ["/usr/sbin/sshd", "-De"]

# The last stage is the default.
FROM service
