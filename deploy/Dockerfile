# From the root of the repository: docker build -f deploy/Dockerfile -t sortie:0.3.0 .

# The full image has a C compiler, for whatever is not to be had as a wheel.
FROM python:3.11.14-bookworm AS build
WORKDIR /source
COPY . .
RUN pip wheel --no-cache-dir --wheel-dir /wheels '.[msk]' \
    && python -m venv /opt/sortie \
    && /opt/sortie/bin/pip install --no-cache-dir --no-index /wheels/*.whl

FROM python:3.11.14-slim-bookworm
COPY --from=build /opt/sortie /opt/sortie
COPY deploy/fleet.sh /opt/sortie/
ENV PATH=/opt/sortie/bin:$PATH PYTHONUNBUFFERED=1
# A number, because Kubernetes cannot tell from a name that the user is not root.
USER 10001:10001
EXPOSE 9464
ENTRYPOINT ["sortie"]
CMD ["run"]
