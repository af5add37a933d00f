import json

import pytest

from tests.support.values import shaped


@pytest.fixture
def check(run, server, tmp_path):
    """Write files and run the gate on their top names. Return the status, rows and notes."""
    server.add_user("bob", token=shaped("Live"))

    async def check(files, *options):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            if content is not None:
                (tmp_path / name).write_bytes(content)
        paths = dict.fromkeys(tmp_path / name.partition("/")[0] for name in files)
        gate = options or ("--expect=rejected", "--allow-empty")
        status, out, err = await run("check", *paths, "--json", *gate)
        assert ".atlasv1." not in out + err
        out, err = (each.replace(f"{tmp_path}/", "") for each in (out, err))
        rows = [(each["label"], each["line"]) for each in map(json.loads, out.splitlines())]
        return status, rows, err

    return check
