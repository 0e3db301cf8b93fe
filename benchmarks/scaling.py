"""Time and memory as the rows grow, with ten covariates and LNGEFW truth."""

import argparse
import time
import tracemalloc
import warnings

from designs import registry

from logsurv import LNGEFWFitter, WeibullAFTFitter


def seconds(call, *args, **kwargs):
    start = time.perf_counter()
    call(*args, **kwargs)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000, 10_000_000])
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Rows | Fitter | Fit (s) | Robust fit (s) | Concordance (s) | Peak memory / design |\n" + "|---" * 6 + "|")
    for n in options.rows:
        df = registry("LNGEFW", n, 0)
        for make in (WeibullAFTFitter, LNGEFWFitter):
            fitter = make()
            times = [seconds(fitter.fit, df, "time", "event", robust=robust) for robust in (False, True)]
            times.append(seconds(getattr, fitter, "concordance_index_"))
            tracemalloc.start()
            make().fit(df, "time", "event")
            peak = tracemalloc.get_traced_memory()[1] / (n * 11 * 8)
            tracemalloc.stop()
            print(
                f"| {n:,} | `{make.__name__}` | " + " | ".join(f"{t:.3g}" for t in times) + f" | {peak:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
