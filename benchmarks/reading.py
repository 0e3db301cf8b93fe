"""The time that read_table takes, as a ratio to pandas.read_csv, which is told the dialect."""

import argparse
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from logsurv import read_table
from logsurv.data.limits import MAX_TABLE_CELLS
from logsurv.reading import parsers


def designs(n):
    """Yield each design's name, its text, and what read_csv must be told."""
    rng = np.random.default_rng(0)
    exact = pd.DataFrame(rng.normal(50, 10, (n, 8))).add_prefix("x")
    exact.insert(0, "time", rng.exponential(300, n))
    exact.insert(1, "event", rng.integers(0, 2, n))
    numeric = exact.round(3)
    mixed = numeric.iloc[:, :6].assign(
        id=[f"P{i:07d}" for i in rng.permutation(n)],
        arm=rng.choice(["placebo", "low dose", "high dose"], n),
        sex=rng.choice(["F", "M"], n),
        visit=(np.datetime64("2015-01-01") + rng.integers(0, 3000, n)).astype(str),
    )
    hashes = [rng.bytes(16).hex() for _ in range(n)]
    gaps = numeric.mask(rng.random(numeric.shape) < 0.1)
    censored = numeric.assign(time=numeric["time"].round().astype(int).astype(str) + np.where(exact["event"], "", "+"))
    wide = pd.DataFrame(rng.normal(size=(n // 100, 1000)).round(4)).add_prefix("gene")
    yield "Numbers", numeric.to_csv(index=False), {}
    yield "Numbers of 17 digits", exact.to_csv(index=False), {}
    yield "Numbers, identifiers, categories and dates", mixed.to_csv(index=False), {}
    yield "The same, quoted, with CRLF", mixed.to_csv(index=False, quoting=2, lineterminator="\r\n"), {}
    yield "The same, with random identifiers", mixed.assign(id=hashes).to_csv(index=False), {}
    yield "Decimal commas", numeric.to_csv(index=False, sep=";", decimal=","), {"sep": ";", "decimal": ","}
    yield "Missing marks", gaps.to_csv(index=False, sep="\t", na_rep="."), {"sep": "\t", "na_values": ["."]}
    yield "Times like `34+`", censored.to_csv(index=False), {}
    yield "1,000 columns", wide.to_csv(index=False), {}
    yield "A title and a footnote", f"Trial 7\n{mixed.to_csv(index=False)}Source: the registry\n", {"skiprows": 1}


def seconds(call, *args, **kwargs):
    start = time.process_time()
    call(*args, **kwargs)
    return time.process_time() - start


def without_pyarrow(path):
    with mock.patch.object(parsers, "find_spec", return_value=None):
        read_table(path)


def refuse(path):
    try:
        read_table(path)
    except ValueError as error:
        if "limit" in str(error):
            return
    raise AssertionError("The oversized table was not refused for its size.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=200_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Table | `read_csv` (CPU s) | Ratio with pyarrow | Ratio without |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, text, dialect in designs(options.rows):
            path.write_bytes(text.encode())
            runs = [
                (seconds(pd.read_csv, path, **dialect), seconds(read_table, path), seconds(without_pyarrow, path))
                for _ in range(options.repeats)
            ]
            peer, fast, plain = np.min(runs, axis=0)
            print(f"| {name} | {peer:.2f} | {fast / peer:.1f} | {plain / peer:.1f} |", flush=True)
        path.write_bytes(b"a,b,c,d,e,f,g,h,i,j\n" + b"1,2,3,4,5,6,7,8,9,0\n" * (MAX_TABLE_CELLS // 10 + 1))
        peer, refusal = seconds(pd.read_csv, path, dtype="int8"), seconds(refuse, path)
        print(f"| Refusing a table past the limit | {peer:.2f} | {refusal / peer:.2f} | |")


if __name__ == "__main__":
    main()
