"""The files behind the loaders. Each is pinned to a commit, so its checksum never changes."""

from sojourn.datasets._cache import Published

HAFREN_RECORD = Published(
    "charman2/rsas",
    "21b023dbe71624fbf2023cd60a278257e1394304",
    "examples/lower_hafren_data.csv",
    "ca71f7df1861522a01d742aba703b595ab9d5e5c3360b8ffeaefd55261a4c299",
)
HAFREN_SAMPLES = Published(
    "charman2/rsas",
    "8bc52751690ecd116bd63b651375497fd897e762",
    "examples/lower_hafren.csv",
    "498951954c08c93b13c332f5112ff8a7e5a7501bee53b1fc60425be03ba51906",
)
TRANSAS = Published(
    "pbenettin/tran-SAS",
    "e41f1a2fc65bba1007ff1439bd88abbe868d4b48",
    "case_studies/TestData/testdata.csv",
    "b4bfd1edbc081935e0734605e7768e6c2079b718e276bda675d8ffa01bc68803",
)
KORTRIGHT_RECORD = Published(
    "tfmrodge/BioretentionBlues",
    "6683922d0a38224112f28ece209f87b0d865ed30",
    "timeseries_tracertest_Kortright.xlsx",
    "37aed7c8d35236624c2bf632d7352fa7a3991ed417af1f1a951298981316ad71",
)
KORTRIGHT_SAMPLES = KORTRIGHT_RECORD._replace(
    path="Tracer_test_measurements.xlsx",
    sha256="7016367775f08131f854df7a6c3f93922279886a0d6b309f3ed8a5f61217b657",
)
DE_BILT_RAIN = Published(
    "pastas/pastas",
    "f4ee486d62969b9a1e4c719afe339b8fa1201712",
    "doc/examples/data/rain_260.csv",
    "2593ab2139be1fa3c3f08057c0759d926fe601cc56c5b6a589c76085a301ba6b",
)
DE_BILT_ET = DE_BILT_RAIN._replace(
    path="doc/examples/data/evap_260.csv",
    sha256="2415a13036d433804cf98d4bb4359b6910196df3703ee3dd11deaa9d8a9b79f0",
)
ALPTAL = Published(
    "tamnva/hydroecolstm",
    "1ebb80e0f04e4369b304d34308a8e2915b8812c7",
    "examples/2_streamflow_isotope_simulation/data/timeseries_data.csv",
    "35a4120728bae7973fc874f6db5d7e03ac9e209320f73429948b0f332805677c",
)
