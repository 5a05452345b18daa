# From the repository's root: docker build -f jobs/Dockerfile -t YOUR-REGISTRY/raysleep .
# The default torch needs NVIDIA's driver 580. For an older driver or a V100, see docs/scaling.md and
# add --build-arg TORCH_INDEX=https://download.pytorch.org/whl/cu126
FROM rayproject/ray:2.61.0-py311-gpu
ARG TORCH_INDEX
COPY --chown=ray pyproject.toml constraints.txt README.md LICENSE /opt/raysleep/
RUN pip install --no-cache-dir --constraint /opt/raysleep/constraints.txt \
    ${TORCH_INDEX:+--extra-index-url $TORCH_INDEX} torch
COPY --chown=ray raysleep /opt/raysleep/raysleep
COPY --chown=ray search_spaces /opt/raysleep/search_spaces
RUN pip install --no-cache-dir --constraint /opt/raysleep/constraints.txt '/opt/raysleep[s3,umap]'
ENV RAY_USAGE_STATS_ENABLED=0 MLFLOW_DISABLE_TELEMETRY=true
