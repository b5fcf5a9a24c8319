# From the repository's root: docker build -f deploy/Dockerfile -t audiofp .
FROM python:3.12-slim
# For a search cluster: --build-arg EXTRAS=[cluster]
ARG EXTRAS=
RUN --mount=type=bind,target=/source \
    pip install --no-cache-dir --constraint /source/constraints.txt "/source$EXTRAS" \
    && useradd --system audiofp \
    && install -d -o audiofp -m 700 /data
USER audiofp
ENV AUDIOFP_DATA_DIR=/data
VOLUME /data
EXPOSE 8000
# The first start compiles the kernels, and one after an upgrade migrates the database.
HEALTHCHECK --start-period=10m CMD ["audiofp", "health"]
ENTRYPOINT ["audiofp"]
CMD ["serve", "--host", "0.0.0.0"]
