# Any Debian-like base that has Python 3.11 or later with venv.
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
WORKDIR /source
COPY . .
# With wheels gathered in dist/wheels, the build needs no network.
RUN if [ -d dist/wheels ]; then export PIP_NO_INDEX=1 PIP_FIND_LINKS=/source/dist/wheels; fi \
 && python3 -m venv /opt/humpgate \
 && /opt/humpgate/bin/pip install --no-cache-dir --disable-pip-version-check -c constraints.txt .

FROM ${BASE}
# The dialout group opens serial ports.
RUN useradd --uid 10001 --user-group --groups dialout --create-home --shell /usr/sbin/nologin humpgate \
 && install -d -o humpgate -g humpgate /site /site/journal
COPY --from=build /opt/humpgate /opt/humpgate
COPY deploy/healthcheck.py /opt/humpgate/
ENV PATH=/opt/humpgate/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /site
# Where a site file mounted as /site/site.toml keeps its journal by default.
VOLUME /site/journal
HEALTHCHECK --interval=30s --timeout=10s --start-period=15s \
  CMD ["python", "/opt/humpgate/healthcheck.py", "/site/site.toml"]
ENTRYPOINT ["humpgate"]
CMD ["run", "/site/site.toml"]
