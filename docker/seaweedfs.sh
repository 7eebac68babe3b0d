#!/bin/sh
# SeaweedFS with the bucket `eigend`, whose writes are flushed before they are answered.
rm -f /tmp/ready
ask() { echo "$1" | timeout 10 weed shell -master=127.0.0.1:9333 2>/dev/null; }
prepare() {
    until ask s3.bucket.list | grep -q eigend; do
        ask "s3.bucket.create -name eigend"
        sleep 1
    done
    until ask "fs.configure -locationPrefix=/buckets/ -fsync -apply" | grep -q '"fsync": *true'; do
        sleep 1
    done
    touch /tmp/ready
}
prepare &

# The master, the volume server and the filer ask for no keys, so they stay on loopback.
exec weed server -dir=/data -ip=127.0.0.1 -s3 -s3.ip.bind=0.0.0.0 -s3.port.iceberg=0 \
    -master.telemetry=false -master.electionTimeout=1s -master.volumeSizeLimitMB=1024 \
    -volume.max=0 -volume.preStopSeconds=0
