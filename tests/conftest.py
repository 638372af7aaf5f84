import os

import pytest
from hypothesis import HealthCheck, settings

import fastrv
from fastrv import cli
from fastrv.compiler import cache

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("FASTRV_TEST_EXAMPLES", 60)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return fastrv.default_rng(2026)


@pytest.fixture
def no_disk_cache(monkeypatch):
    """Keep a test's kernels off the disk, and out of what a later `fastrv warmup` reports."""
    monkeypatch.setattr(cache, "folders", list)
    monkeypatch.setattr(cache, "outcomes", {})


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """Run commands in a scratch folder, and keep them from setting the process's signals."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "STOPPING_SIGNALS", [])
