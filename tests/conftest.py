"""Fixtures that every folder of tests shares."""

import os

import pytest


@pytest.fixture(scope="session", autouse=True)
def own_cache(request):
    """Keep generated code and responses out of the user's cache, and from one run to the next."""
    os.environ["PVSA_CACHE_DIR"] = str(request.config.rootpath / ".pytest_cache" / "pvsa")
