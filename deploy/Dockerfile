# Build it from the project's top folder: docker build -f deploy/Dockerfile -t rtops .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt config.toml README.md ./
COPY forecasts forecasts
COPY rtops rtops
RUN python -m venv /opt/rtops && /opt/rtops/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/rtops /opt/rtops
RUN useradd --uid 10001 rtops && install -d -o rtops /data
USER 10001
WORKDIR /data
VOLUME /data
ENV PATH=/opt/rtops/bin:$PATH XDG_CACHE_HOME=/data/cache RTOPS_WEB__HOST=0.0.0.0
EXPOSE 8765
# This checks only that the daemon responds. It does not use /healthz, because that also fails when observations are
# late, which is not a problem with the container.
HEALTHCHECK --interval=5m --start-period=2m CMD ["python", "-c", "import os, urllib.request as u; u.urlopen(u.Request('http://127.0.0.1:8765/api/status', headers={'Authorization': 'Bearer ' + os.environ['RTOPS_WEB__TOKEN']}), timeout=20)"]
ENTRYPOINT ["rtops"]
CMD ["run"]
