#   docker build -t swe-fenicsx .
#   mkdir -p results && docker run --rm --user "$(id -u):$(id -g)" -v "$PWD/results:/results" swe-fenicsx
#
# BASE is a Debian or Ubuntu image for x86-64 whose python3 is 3.12 or 3.13.
ARG BASE=debian:13-slim
FROM ${BASE}

WORKDIR /opt/swe_fenicsx
COPY requirements/debian.txt requirements/runtime.txt requirements/
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        ca-certificates python3-dev python3-venv $(grep -v '^#' requirements/debian.txt) \
    && apt-get clean && rm -rf /var/lib/apt/lists/*
ENV PATH=/opt/venv/bin:$PATH
RUN python3 -m venv /opt/venv && pip install --no-cache-dir -r requirements/runtime.txt

COPY . .
RUN pip install --no-cache-dir --no-build-isolation . \
    && chmod -R a+rX . \
    && useradd swe \
    && install -d -o swe -g swe /results

# Any uid given with --user can write its caches here.
ENV HOME=/tmp
# Docker's /dev/shm has 64 MB, and MPICH's defaults take 5 MB of it for each rank.
ENV UCX_TLS=^posix MPIR_CVAR_CH4_SHM_POSIX_IQUEUE_NUM_CELLS=16
USER swe
WORKDIR /results
CMD ["sh", "-c", "n=$(nproc); exec mpirun -n ${RANKS:-$((n < 8 ? n : 8))} python /opt/swe_fenicsx/demos/square.py square"]
