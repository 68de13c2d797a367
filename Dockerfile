FROM python:3.11-slim AS build
WORKDIR /src
COPY constraints.txt pyproject.toml README.md ./
COPY app app
COPY examples examples
COPY goldeq goldeq
COPY schemas schemas
COPY solvers solvers
RUN python -m venv /opt/goldeq && /opt/goldeq/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/goldeq /opt/goldeq
RUN useradd --create-home --uid 10001 goldeq && install -d -o goldeq -m 700 /data
USER 10001
# On 0.0.0.0 the service starts only with GOLDEQ_API_KEYS or GOLDEQ_ALLOW_UNAUTHENTICATED.
ENV PATH=/opt/goldeq/bin:$PATH GOLDEQ_HOST=0.0.0.0 GOLDEQ_PORT=8000 GOLDEQ_DATA_DIR=/data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ['GOLDEQ_PORT'])); c.request('GET', '/healthz'); assert c.getresponse().status == 200"]
CMD ["goldeq", "serve"]
