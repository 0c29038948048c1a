import tempfile

import pytest

from tests.commands.client import Client


@pytest.fixture
async def new_client(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return Client(tmp_path)


@pytest.fixture
async def client(new_client):
    return await new_client.start(workDoneProgress=True, showDocument={"support": True})
