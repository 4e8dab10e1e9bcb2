"""Which raw files feed what, and whether a result built from them can stand beside the paper's."""

import csv
import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from recdemand.errors import InputError, listing
from recdemand.io.checksums import git_blob_sha1

SURVEY = (
    "tc1.txt",
    "trips_demos.txt",
    "respondents_local.csv",
    "respondents_national.csv",
    "respondents_commutes.csv",
    "origins_local.csv",
    "origins_national.csv",
    "trips_local.csv",
    "trips_national.csv",
)
LABOUR = ("acs5yr_2012.csv", "ZIP_CBSA_092012.csv")
EIA = ("eia_intl_crude_prod.txt", "eia_refiner_costs.txt")
FRED = ("CPIAUCSL.csv", "IGREA.csv")
TAXES = ("annual_taxes_cleaned.dta",)
COMMUTES = "nhgis0028_ds201_20135_zcta.csv"
REQUIRED = SURVEY + LABOUR + EIA + FRED + TAXES

HOW_TO_DOWNLOAD = "`./run snakemake --cores 1 download` (without a checkout: `recdemand replicate --cores 1 download`)"


@cache
def archive_checksums() -> dict[str, str]:
    """Each file's git blob SHA-1 in the author's repository, at the pinned commit."""
    with (Path(__file__).parent / "reference" / "archive_files.csv").open(encoding="utf-8") as file:
        return {row["file"]: row["git_blob_sha1"] for row in csv.DictReader(file)}


@cache
def _checksum(path: Path) -> str:
    try:
        return git_blob_sha1(path)
    except OSError:
        return "unreadable"  # The file's reader says what is wrong.


@dataclass(frozen=True)
class Sources:
    """The folder that a run reads, and the share of the survey's rows that it uses."""

    folder: Path
    generated: bool
    share: float

    def paths(self, names: Iterable[str]) -> list[str]:
        if not self.generated and (absent := [n for n in REQUIRED if not os.path.exists(self.folder / n)]):
            raise InputError(
                f"{self.folder} lacks {listing(absent)}. Fetch what is missing with {HOW_TO_DOWNLOAD}, "
                "or run on generated data with --config data=sample."
            )
        return [str(self.folder / name) for name in names]

    def optional(self) -> tuple[str, ...]:
        return (COMMUTES,) if not self.generated and os.path.exists(self.folder / COMMUTES) else ()

    def checksums(self, names: Iterable[str]) -> list[str]:
        """As a rule's parameter, these notice a replaced file even when its date is older."""
        return [] if self.generated else [_checksum(self.folder / name) for name in names]

    def foreign(self, names: Iterable[str]) -> list[str]:
        """The files that are not the archive's own. The archive holds no FRED file, so those never count."""
        own = archive_checksums()
        return [name for name in names if name in own and _checksum(self.folder / name) != own[name]]

    def stamp(self, names: Iterable[str] = REQUIRED) -> str:
        """The warning on the face of an exhibit made from these files; empty if it is a replication."""
        names = list(names)
        parts = ["generated data"] if self.generated else []
        if not self.generated and self.foreign(names):
            parts.append("rebuilt or other inputs, not the archive's own files")
        if self.share < 1 and SURVEY[0] in names:
            parts.append(f"a {self.share:.0%} subset of respondents")
        return "; ".join(parts).capitalize()

    def not_comparable(self, names: Iterable[str] = REQUIRED) -> str:
        """Why a result from these files gets no verdict against a paper; empty if it gets one."""
        names = list(names)
        reasons = ["the survey and the instruments are generated data"] if self.generated else []
        if not self.generated and (foreign := self.foreign(names)):
            reasons.append(f"these files are not the archive's own by checksum: {listing(foreign)}")
        if self.share < 1 and SURVEY[0] in names:
            reasons.append(f"only {self.share:.0%} of the survey's rows are used")
        return "; ".join(reasons)
