# From the repository's root: docker build --file deploy/Dockerfile --tag caudal .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/caudal \
    && /opt/caudal/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --home-dir /var/lib/caudal --create-home --shell /usr/sbin/nologin caudal
COPY --from=build /opt/caudal /opt/caudal
ENV PATH=/opt/caudal/bin:$PATH \
    CAUDAL_HOME=/var/lib/caudal \
    CAUDAL_HOST=0.0.0.0 \
    CAUDAL_LOG_FORMAT=json \
    NUMBA_CACHE_DIR=/var/lib/caudal/numba \
    MPLCONFIGDIR=/var/lib/caudal/matplotlib
USER 10001:10001
WORKDIR /var/lib/caudal
VOLUME /var/lib/caudal
EXPOSE 8000
ENTRYPOINT ["caudal"]
CMD ["serve", "--config", "/etc/caudal/caudal.toml"]
