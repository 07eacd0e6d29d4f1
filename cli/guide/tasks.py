"""Each command's task and example. The examples run in the folder that `crafti examples` writes."""

DEMO = "crafti demo icr --data-dir demo"
DEMO_CONFIG = "demo/demo.toml"
_TUBE = '--length "5.1 cm" --temperature "301.8 K" --mz 530.79 --charge 2 --gas He'

# By task and command: a few words for the list of commands, and the arguments of an example.
TASKS = {
    "Try it out": {
        "demo": ("Watch a virtual instrument measure, in a browser.", "icr --data-dir demo"),
        "examples": ("Write simulated files to practise on.", "practice"),
    },
    "Set up an instrument": {
        "init": ("Write a commented config.", "apex47.toml --analyzer icr --name apex47"),
        "check": ("Test the config, and talk to each device.", "lab.toml"),
        "run": ("Start the daemon, which measures until stopped.", "lab.toml"),
        "dashboard": ("Serve the page that shows the daemon's results.", "lab.toml"),
        "status": ("Show how the daemon is doing.", DEMO_CONFIG),
    },
    "Measure": {
        "plan": ("Choose excitations of equal collision energy.", 'lab.toml --energy "40 eV"'),
        "reload": (
            "Change the sample, ions, gas or excitation, live.",
            f'{DEMO_CONFIG} --set "sample=isomer A"',
        ),
        "measure": (
            "Sweep the pressure, or scan the energy.",
            f'{DEMO_CONFIG} --name "first sweep"',
        ),
        "valve close": ("Close the leak valve.", DEMO_CONFIG),
        "valve reset": ("Clear an interlock that has tripped.", DEMO_CONFIG),
        "valve confirm": ("Tell a sweep that its manual valve is set.", "crafti.toml"),
    },
    "Work with recorded runs": {
        "results": (
            "Tables, comparisons and figures of results.",
            f'{DEMO_CONFIG} --run "first sweep" --figure first.pdf',
        ),
        "reanalyse": (
            "Work a run out again, with a correction.",
            f'{DEMO_CONFIG} --run "first sweep" --set "excitation.amplitude=22 V"',
        ),
        "export": ("Write every record of a run as CSV.", f"{DEMO_CONFIG} -o run.csv"),
    },
    "Analyse saved transients and tables": {
        "fit": ("The decay rate of each line.", 'shots/01.transient --near "154.7 kHz"'),
        "spectrum": (
            "The m/z, charge and decay rate of each ion.",
            "mixture/01.transient --config mixture.toml",
        ),
        "ccs": (
            "Cross sections from a pressure series.",
            "series.csv --config lab.toml --report series.html",
        ),
        "ratio": ("Ratios of cross sections, with no gauge.", "series.csv --config lab.toml"),
        "lips": (
            "The cell's pressure from a known ion's linewidth.",
            "before.csv --config lips.toml --save gauge.toml",
        ),
        "energy": ("A cross section's high-energy limit.", 'by-energy.csv --min-energy "5 eV"'),
    },
    "Test the method's assumptions": {
        "regime": (
            "Which collision model an ion should follow.",
            '--mz 466.5 --ccs "235 A2" --field "4.7 T" --radius "14 mm" --gas Ar',
        ),
        "shape": ("Whether one collision removes an ion.", 'conformers --near "154.7 kHz"'),
        "populations": (
            "Look for two cross sections at one m/z.",
            'conformers --near "154.7 kHz" --intercept "12 /s"',
        ),
    },
    "Compare with structures and ion mobility": {
        "predict": ("The cross section of a structure.", "ammonium.xyz --gas Ar"),
        "scale": ("Put cross sections on the drift-tube scale.", "raw.csv --config elit.toml"),
        "drift": ("Mobility and cross section from a drift tube.", f"bradykinin.csv {_TUBE}"),
        "atd": ("Fit an arrival-time distribution.", "arrivals.csv --conformers 2"),
        "convert helium": ("Estimate a cross section in Ar from one in He.", "100"),
        "convert retracted": (
            "Correct a value published before 2018.",
            "500 --mz 150.06 --gas Ar --density lips",
        ),
    },
    "Keep the data safe": {
        "journal verify": ("Look for damage in the journal.", DEMO_CONFIG),
        "journal backup": ("Copy the journal.", f"{DEMO_CONFIG} backup.sqlite"),
        "journal repair": ("Rebuild a damaged journal.", "lab.toml"),
        "bridge": ("Carry every record into InfluxDB.", "bridge.toml"),
    },
}
SUMMARIES = {name: words for task in TASKS.values() for name, (words, _) in task.items()}
EXAMPLES = {
    name: f"crafti {name} {arguments}"
    for task in TASKS.values()
    for name, (_, arguments) in task.items()
}

# What an example needs besides the practice files, or the demo if it names the demo's config.
NEEDS = {
    "demo": "",
    "examples": "",
    "init": "",
    "regime": "",
    "convert helium": "",
    "convert retracted": "",
    "results": "after the example of `crafti measure`",
    "reanalyse": "after the example of `crafti measure`",
    "valve confirm": "while your instrument's sweep waits for a valve that you turn by hand",
    "journal repair": "on the practice files, once `crafti run lab.toml` has run and stopped",
    "bridge": "on the practice files, with Mosquitto and InfluxDB on this computer",
}

# What people type when they guess at a command.
GUESSES = {
    "start": "run",
    "daemon": "run",
    "sweep": "measure",
    "scan": "measure",
    "set": "reload",
    "figure": "results",
    "plot": "results",
    "compare": "results",
    "correct": "reanalyse",
    "crosssection": "ccs",
    "cross-section": "ccs",
    "analyse": "ccs",
    "analyze": "ccs",
    "linewidth": "fit",
    "calibrate": "lips",
    "config": "init",
    "setup": "init",
    "test": "check",
    "gui": "dashboard",
    "simulate": "demo",
    "stop": "valve close",
    "help": "--help",
    "version": "--version",
}


def setting_of(name: str) -> str:
    """Where a command's example runs, as words that follow "Example"."""
    in_demo = DEMO_CONFIG in EXAMPLES[name]
    usual = f"while `{DEMO}` runs" if in_demo else "on the files that `crafti examples` writes"
    return NEEDS.get(name, usual)
