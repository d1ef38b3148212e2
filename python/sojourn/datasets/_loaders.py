"""From the published files to tables of forcing."""

import numpy as np
import pandas as pd

from sojourn._base.checks import choice, count
from sojourn._base.errors import import_extra
from sojourn._base.metadata import mark_axis
from sojourn.datasets import _files
from sojourn.datasets._cache import fetch
from sojourn.io import read_table, read_transas

# Harman (2015): the share of the chloride that the rain gauge catches, and the scale of the stream's gamma
# function, which falls linearly with the storage and reaches zero at a critical one.
_CAUGHT_CHLORIDE = 0.73
_SCALE_SLOPE = 102
_CRITICAL_STORAGE = 48.25  # mm
_LEAST_SCALE = 1.0  # mm; a scale must be positive

_KORTRIGHT_AREA = 9.338847  # m2
_KORTRIGHT_TRACERS = {"Br": "Bromide", "BTZ": "Benzotriazole", "Rh": "Rhodamine"}


def lower_hafren() -> pd.DataFrame:
    """Return water and chloride of the Lower Hafren at Plynlimon, Wales, for each day from 1983 to 2008.

    Run it with ``time_unit="D"``. The author of the record filled its gaps.

    Cite Harman (2015), Water Resources Research, doi:10.1002/2014WR015707. The files are from
    github.com/charman2/rsas, under the MIT licence.

    Returns
    -------
    pandas.DataFrame
        9,375 rows, by date.

        - ``J``, ``Q``: rain and streamflow [mm/d].
        - ``ET``: reference ET, scaled so that the water balance of the record closes [mm/d].
        - ``Cl_in``: chloride in the rain, divided by 0.73 to allow for mist and dry deposition [mg/L].
        - ``Cl_obs``: 1,340 samples of chloride in the stream [mg/L]. Eight of them read 0.
        - ``S_scale``: the scale of the paper's gamma function, ``max(1, 102 (48.25 - S))`` [mm].
        - ``S``: the author's estimate of the storage, relative to a reference level [mm].
    """
    record_file, samples_file = fetch(_files.HAFREN_RECORD, _files.HAFREN_SAMPLES)
    record = read_table(record_file)
    rain, flow = record["P water flux mm/day"], record["Q water flux mm/day"]
    reference_et, storage = record["ET0 mm/day"], record["S mm"]
    # The record's own stream chloride repeats each sample until the next. The other file has each once.
    samples = pd.read_csv(samples_file, nrows=len(record))["C_Qo_1"].to_numpy()
    return _table(
        record.index.rename("date"),
        J=(rain, "mm/d"),
        Q=(flow, "mm/d"),
        ET=(reference_et * (rain.sum() - flow.sum()) / reference_et.sum(), "mm/d"),
        Cl_in=(record["P Cl mg/l"] / _CAUGHT_CHLORIDE, "mg/L"),
        Cl_obs=(samples, "mg/L"),
        S_scale=(np.maximum(_LEAST_SCALE, _SCALE_SLOPE * (_CRITICAL_STORAGE - storage)), "mm"),
        S=(storage, "mm"),
    )


def transas(*, hours: int = 1) -> pd.DataFrame:
    """Return the test record of tran-SAS: four years of hourly rain and flow near Lausanne, from 2012.

    Run it with ``time_unit="h"``. The rain and the flow were measured, but the tracer is synthetic.

    Cite Benettin and Bertuzzo (2018), Geoscientific Model Development, doi:10.5194/gmd-11-1627-2018. The
    file is from github.com/pbenettin/tran-SAS, under the MIT licence.

    Parameters
    ----------
    hours
        How many rows to join into one, as `sojourn.io.read_transas` does. The record has one hour more
        than 1,461 days, and a warning says so when that hour is left out.

    Returns
    -------
    pandas.DataFrame
        35,065 hourly rows, by date.

        - ``J``, ``Q``, ``ET``: rain, streamflow and ET [mm/h].
        - ``Cin``, ``measC_Q``: the synthetic tracer in the rain, and its samples in the stream.
        - ``wi``: a wetness index, from 0 to 1.
    """
    hours = count("hours", hours)
    table = read_transas(*fetch(_files.TRANSAS), hours=hours)
    table.attrs["units"] = dict.fromkeys(["J", "Q", "ET"], "mm/h")
    return table


def kortright() -> pd.DataFrame:
    """Return a tracer test of a bioretention cell at Kortright, Ontario: seven hours, minute by minute.

    Run it with ``time_unit="min"``. Flows and doses are per area of the cell, which is 9.34 m2. The tracers
    are bromide (``Br``), benzotriazole (``BTZ``) and rhodamine (``Rh``). All were added in minute 50.

    Cite Rodgers et al. (2022), Environmental Science & Technology, doi:10.1021/acs.est.1c07555. The files
    are from github.com/tfmrodge/BioretentionBlues, under the MIT licence.

    Returns
    -------
    pandas.DataFrame
        421 rows, by the minute since the start of the test.

        - ``inflow``, ``outflow_obs``: the measured inflow and underdrain flow [mm/min].
        - ``Br_dose``, ``BTZ_dose``, ``Rh_dose``: the mass that was added in each row [mg/m2].
        - ``Br_obs``, ``BTZ_obs``, ``Rh_obs``: 38 samples of the underdrain [mg/L].
    """
    files = fetch(_files.KORTRIGHT_RECORD, _files.KORTRIGHT_SAMPLES)
    import_extra("openpyxl", "data")
    record, samples = (
        sheet.set_axis((60 * sheet[hours]).round().astype(np.int64))
        for sheet, hours in zip(map(pd.read_excel, files), ("time", "Time(hrs)"), strict=True)
    )
    record = record.loc[0:]
    per_area = 1000 / _KORTRIGHT_AREA  # m3 to mm, and g to mg/m2
    columns = {
        "inflow": (record["Qin"] * per_area / 60, "mm/min"),
        "outflow_obs": (record["Qout (measured)"] * per_area / 60, "mm/min"),
    }
    for short, name in _KORTRIGHT_TRACERS.items():
        columns[f"{short}_dose"] = (record[f"{name}_Min"] * per_area, "mg/m2")
        columns[f"{short}_obs"] = (samples[f"{name}_meas(mg/L)"].reindex(record.index), "mg/L")
    table = _table(record.index.rename("minute"), **columns)
    mark_axis(table, "minutes")
    return table


def de_bilt() -> pd.DataFrame:
    """Return the weather at De Bilt, the Netherlands, for each day from 1 January 1980 to 27 March 2020.

    Run it with ``time_unit="D"``.

    Credit the Royal Netherlands Meteorological Institute (KNMI), station 260. The files are from
    github.com/pastas/pastas, under the MIT licence. They date each day by its end, and this table dates it
    by its start.

    Returns
    -------
    pandas.DataFrame
        14,697 rows, by date.

        - ``rain``: precipitation [mm/d]. A trace counts as 0.025 mm.
        - ``PET``: Makkink's reference ET [mm/d].
    """
    rain, et = (read_table(file).iloc[:, 0] for file in fetch(_files.DE_BILT_RAIN, _files.DE_BILT_ET))
    return _table(rain.index.shift(-1, "D").rename("date"), rain=(rain, "mm/d"), PET=(et, "mm/d"))


def alptal(catchment: str = "Erlenbach") -> pd.DataFrame:
    """Return water and oxygen-18 of a catchment in the Swiss Alptal, daily from June 2015 to May 2019.

    Run it with ``time_unit="D"``. The record has no PET. `sojourn.prepare.PotentialET` can estimate it from
    ``T``, at a latitude of 47 degrees north.

    Cite von Freyberg et al. (2022), Scientific Data 9, 46. The file is the copy in
    github.com/tamnva/hydroecolstm, under the GPL, version 3.

    Parameters
    ----------
    catchment
        "Erlenbach", a steep headwater, or "Alp", the river that it flows into.

    Returns
    -------
    pandas.DataFrame
        1,441 rows, by date.

        - ``P``, ``Q_obs``: precipitation and streamflow [mm/d].
        - ``T``, ``humidity``: air temperature [degC] and relative humidity [%], the same for both catchments.
        - ``d18O_in``: oxygen-18 in the precipitation [per mil]. In this copy, days without a sample were
          interpolated. They hold at least 7% of the precipitation at Erlenbach, and 17% at the Alp.
        - ``d18O_obs``: oxygen-18 in the stream [per mil], with gaps where there is no sample.
    """
    choice("catchment", catchment, ["Erlenbach", "Alp"])
    both = pd.read_csv(*fetch(_files.ALPTAL), index_col="time", parse_dates=True)
    record = both[both["object_id"] == catchment]
    return _table(
        record.index.rename("date"),
        P=(record["precipitation"], "mm/d"),
        T=(record["temperature"], "degC"),
        humidity=(record["relative_humidity"], "%"),
        d18O_in=(record["oxygen_isotope_precipitation"], "per mil"),
        Q_obs=(record["streamflow"], "mm/d"),
        d18O_obs=(record["oxygen_isotope_streamflow"], "per mil"),
    )


def _table(index: pd.Index, **columns: tuple[pd.Series | np.ndarray, str]) -> pd.DataFrame:
    """Return a table of columns, each given as its values and its unit."""
    table = pd.DataFrame({name: np.asarray(values, float) for name, (values, _) in columns.items()}, index)
    table.attrs["units"] = {name: unit for name, (_, unit) in columns.items()}
    return table
