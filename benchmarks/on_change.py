"""Thins real buoy years to their changes of value, and counts the events that carrying forward still finds."""

import argparse
from dataclasses import replace
from fnmatch import fnmatch

import numpy as np

from benchmarks.real_data import parse_with_data
from benchmarks.table import print_table
from harness.on_change import thinning_trial
from harness.real_series import REAL_SERIES, read_all

HOURLY_YEARS = [(file, column) for file, column in REAL_SERIES if fnmatch(file, "ndbc/*h????.txt")]
COMPASS_POINT = 22.5


def row(name, all_series):
    """Gives the mean of each share over the series, and its range."""
    shares = np.array([thinning_trial(series) for series in all_series]).T
    return [name, *(f"{share.mean():.0%} ({share.min():.0%} to {share.max():.0%})" for share in shares)]


def main():
    data = parse_with_data(argparse.ArgumentParser(description=__doc__)).data
    years = [read_all(data, file, column)[0] for file, column in HOURLY_YEARS]
    coarse = [replace(one, degrees=np.round(one.degrees / COMPASS_POINT) * COMPASS_POINT % 360) for one in years]
    header = ["Resolution", "Readings sent", "Not carried", "Carried", "Carried, and the whole year too"]
    print_table(header, [row("1°, as published", years), row("Rounded to 16 compass points", coarse)])


if __name__ == "__main__":
    main()
