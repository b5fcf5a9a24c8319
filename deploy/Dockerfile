# From the repository's root: docker build -f deploy/Dockerfile -t audiofp .
FROM python:3.12-slim
RUN --mount=type=bind,target=/source \
    pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && useradd --system audiofp \
    && install -d -o audiofp -m 700 /data
USER audiofp
ENV AUDIOFP_DATA_DIR=/data
VOLUME /data
EXPOSE 8000
HEALTHCHECK CMD ["python", "-c", "from urllib.request import urlopen; urlopen('http://127.0.0.1:8000/healthz')"]
ENTRYPOINT ["audiofp"]
CMD ["serve", "--host", "0.0.0.0"]
