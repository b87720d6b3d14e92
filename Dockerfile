# One image for the coordinator and for hosts: docker run IMAGE meshswarm ...

FROM python:3.11-slim AS requirements
COPY pyproject.toml .
RUN python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
    > /requirements.txt

FROM python:3.11-slim
# The dependencies are a layer of their own, which a change to the code leaves alone.
COPY --from=requirements /requirements.txt /tmp/
COPY constraints.txt /tmp/
# A mirror, or another architecture, may lack a pinned version. The build then says so, and goes on without pins.
RUN install="pip install --no-cache-dir --no-compile --requirement /tmp/requirements.txt"; \
    $install --constraint /tmp/constraints.txt \
    || { echo "WARNING: the versions in constraints.txt cannot be had, so the newest are used"; $install; }

ENV PYTHONUNBUFFERED=1
COPY pyproject.toml README.md /tmp/source/
COPY meshswarm /tmp/source/meshswarm
# The short run proves the image. It also compiles the modules in use, which the image's user could not store.
RUN pip install --no-cache-dir --no-deps /tmp/source \
    && meshswarm run ntmg --out /tmp/source/proof > /dev/null \
    && rm -r /tmp/source \
    && useradd --uid 10001 --create-home meshswarm

USER 10001:10001
WORKDIR /home/meshswarm
CMD ["meshswarm", "--help"]
