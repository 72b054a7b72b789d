import pandas as pd
import pytest

import grids
import pp_reconfig as ppr


@pytest.fixture(scope="module")
def net():
    """Loads 1, 2 and 3 of 1 MW, at the buses of those numbers."""
    net = grids.sketch("0-1 1-2 2-3 3/0")
    net.load["name"] = ["Mühle", None, "Łódź (old)"]
    return net


@pytest.fixture
def read(net, tmp_path):
    """A demand from text, from bytes, or from rows by the name of their sheet."""

    def read(content, grid=net, **options):
        path = tmp_path / ("demand.xlsx" if isinstance(content, dict) else "demand.csv")
        if isinstance(content, dict):
            with pd.ExcelWriter(path, engine="openpyxl") as book:
                for name, rows in content.items():
                    sheet = book.book.create_sheet(name)
                    for row in rows:
                        sheet.append(row)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ppr.Demand.read(path, grid, **options)

    return read
