#!/bin/sh
# As much of the postgres image's start as compose.yaml relies on.
set -e
if [ ! -e "$PGDATA/PG_VERSION" ]; then
    echo "$POSTGRES_PASSWORD" >/tmp/password
    initdb -U "$POSTGRES_USER" --pwfile /tmp/password -A scram-sha-256 -E UTF8
    echo "host all all all scram-sha-256" >>"$PGDATA/pg_hba.conf"
    echo "CREATE DATABASE $POSTGRES_USER" | postgres --single postgres
fi
postgres -h '*' &
# The image's stop signal is SIGINT, which does not wait for clients to leave.
trap 'kill -INT $!' TERM
wait || wait
