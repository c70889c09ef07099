#!/bin/sh
# InfluxDB's image runs this script once, after it creates the bucket. The points are a month apart, so with the
# default 7-day shards, each month would need a shard of its own.
set -e
influx bucket update --id "$DOCKER_INFLUXDB_INIT_BUCKET_ID" --retention 0 --shard-group-duration 520w
