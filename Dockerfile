# coda-serve, on the CPU. This file has never been built: docs/service.md says how to run it.
FROM python:3.11-slim

RUN --mount=type=bind,target=/source \
    pip install --no-cache-dir --constraint /source/requirements.lock "/source[musicxml]"
RUN useradd --create-home coda && install --directory --owner coda /scores

USER coda
VOLUME /scores
EXPOSE 8450
HEALTHCHECK CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8450/health')"]
ENTRYPOINT ["coda-serve", "--host", "0.0.0.0", "--scores", "/scores", "--token-file", "/run/secrets/token"]
