# From the repository's root: docker build -f jobs/Dockerfile -t YOUR-REGISTRY/raysleep .
FROM rayproject/ray:2.61.0-py311-gpu
COPY --chown=ray pyproject.toml constraints.txt README.md LICENSE /opt/raysleep/
COPY --chown=ray raysleep /opt/raysleep/raysleep
COPY --chown=ray search_spaces /opt/raysleep/search_spaces
RUN pip install --no-cache-dir --constraint /opt/raysleep/constraints.txt '/opt/raysleep[s3,umap]'
ENV RAY_USAGE_STATS_ENABLED=0 MLFLOW_DISABLE_TELEMETRY=true
