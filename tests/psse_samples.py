"""A small grid of our own as PSS/E files: four buses, two areas, and three units."""

BUSES = [
    "1,'NORTH',20.0,3,1,1,1,1.02,0.0",
    "2,'HILL / A, B',230.0,1,1,1,1,0.9,-2.0",
    "3,'VALLEY',230.0,2,2,1,1,1.0,-5.0",
    "4,'SØR',115.0,2,2,1,1,1.0,-4.0",
]
LOADS = ["2,'1 ',1,1,1,100.0,20.0,0,0,0,0,1,1", "3,'1 ',1,2,1,200.0,30.0,0,0,0,0,1,1"]

GENROU = "8 0.03 0.4 0.05 6.5 1 1.8 1.7 0.3 0.55 0.25 0.06 0 0"
DYR = f"""\
1 'GENROU' 1 {GENROU} /
1 'SEXS' 1 0.1 10 100 0.05 0 4 /
1 'TGOV1' 1 0.05 0.5 1.0 0.2
    2 7 0.5 / a comment
3 'GENSAL' '1 ' 7 0.04 0.1 3.5 0 0.9 0.6 0.28 0.2 0.1 0.1 0.3 /
3 'HYGOV' 1 0.05 0.3 5 0.05 0.2 0.1 1 0 1 1.25 0.5 0.1 /
4 'GENCLS' 1 2.5 0 /
"""


def unit(bus, mw, mbase, version=33, id="1 ", status=1, high=None, low=0, xt=0):
    nreg = "0," * (version >= 35)
    limits = f"{mbase if high is None else high},{low}"
    return f"{bus},'{id}',{mw},0,99,-99,1.0,0,{nreg}{mbase},0,0.2,0,{xt},1.0,{status},100,{limits}"


def branch(start, end, x_pu, version=33, rating=0, status=1):
    ratings = f"'A LINE',{rating}" + ",7" * 11 if version >= 34 else f"{rating},7,7"
    return f"{start},{end},'1 ',0.01,{x_pu},0.02,{ratings},0,0,0,0,{status},1,0,1,1.0"


def transformer(buses, impedances, *windings, cw=1, cz=1, status=1):
    return "\n".join([f"{buses},'1 ',{cw},{cz},1,0,0,2,'T',{status},1,1.0", impedances, *windings])


def raw(version=33, header=None, **sections):
    """Return the grid's text, with any of its sections replaced by these lines."""
    known = {
        "bus": BUSES,
        "load": LOADS,
        "shunt": [],
        "generator": [unit(*own, version) for own in ((1, 150, 250), (3, 106, 200), (4, 50, 50))],
        "branch": [branch(2, 3, 0.1, version, 120), branch(2, -3, 0.2, version)],
        **({"switch": []} if version >= 34 else {}),
        "transformer": [
            transformer("1,2,0", "0,0.05,100", "1.0,0,0,300", "1.0,0"),
            transformer("3,4,0", "0,0.08,100", "1.0,0,0,0", "1.0,0"),
        ],
        "area": ["1,1,0,10,'N'", "2,3,0,10,'S'"],
    }
    later = "dc vsc correction dcgrid groups zone transfer owner facts switched gne induction"
    lines = [header or f"0, 100.0, {version}, 0, 1, 50.0 / a test", "It's a title, 1/2", ""]
    if version >= 34:
        lines += ["GENERAL, THRSHZ=0.0001", 'RATING, 1, "RATE1 ", "SET 1"', "0 / END", "@! I,'NAME"]
    for own in (known | {name: [] for name in later.split()} | sections).values():
        lines += [*own, "0 / END OF SOME DATA"]
    return "\n".join([*lines, "Q", ""])
