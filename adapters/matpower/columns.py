"""The columns of MATPOWER's tables, counted from 0, under the names of its manual."""

# The types of a bus.
PQ = 1
PV = 2
REF = 3
NONE = 4
BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)
GEN_BUS, PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN = range(10)
F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS = range(11)
ANGMIN, ANGMAX, PF, QF, PT, QT = range(11, 17)

# The columns that each table must have, as the comments in MATPOWER's files head them.
HEADINGS = {
    "bus": str.split("bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin"),
    "gen": str.split("bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin"),
    "branch": str.split("fbus tbus r x b rateA rateB rateC ratio angle status"),
}


def _numbered(names: str, *numbers: int) -> dict[str, int]:
    return dict(zip(names.split(), numbers, strict=True))


# What MATPOWER's idx_* functions return, in their order of output and counted from 1.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        *range(1, 5),
        *range(1, 18),
    ),
    "idx_brch": _numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS "
        "PF QF PT QT MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        *range(1, 12),
        *range(14, 20),
        *(12, 13, 20, 21),
    ),
    "idx_gen": _numbered(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        *range(1, 11),
        *range(22, 26),
        *range(11, 22),
    ),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", 1, 2, *range(1, 6)),
}
