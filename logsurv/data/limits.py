"""Sizes past which a request is refused before it can exhaust memory."""

from .errors import DataError

MAX_DESIGN_COLUMNS = 2_000
MAX_DESIGN_CELLS = 500_000_000
MAX_PREDICTION_CELLS = 200_000_000


def check_design_size(n_rows: int, n_columns: int) -> None:
    """Refuse a design matrix that is too large."""
    if n_columns > MAX_DESIGN_COLUMNS or n_rows * n_columns > MAX_DESIGN_CELLS:
        raise DataError(
            f"The design matrix would have about {n_rows:,} rows and {n_columns:,} columns. The limits are "
            f"{MAX_DESIGN_COLUMNS:,} columns and {MAX_DESIGN_CELLS:,} values. "
            "Merge rare categories, or use fewer covariates and interactions."
        )


def check_prediction_size(n_times: int, n_subjects: int) -> None:
    """Refuse a table of predictions that is too large."""
    cells = n_times * n_subjects
    if cells > MAX_PREDICTION_CELLS:
        raise DataError(
            f"{n_times:,} times for {n_subjects:,} subjects make {cells:,} values ({cells * 8 / 1e9:.1f} GB); "
            f"the limit is {MAX_PREDICTION_CELLS:,}. Pass fewer times, or predict for the subjects in batches."
        )
