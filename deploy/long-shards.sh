#!/bin/sh
# InfluxDB's image runs this once, after it makes the bucket. Points are a month apart, so each would fill a 7-day shard.
set -e
influx bucket update --id "$DOCKER_INFLUXDB_INIT_BUCKET_ID" --retention 0 --shard-group-duration 520w
