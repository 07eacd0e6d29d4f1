import subprocess
import sys

IMPORT_ALL = """
import importlib, pkgutil, sys
import crafti.analysis as analysis
for module in pkgutil.walk_packages(analysis.__path__, "crafti.analysis."):
    importlib.import_module(module.name)
print(*sys.modules)
"""


def test_a_notebook_gets_the_analysis_without_the_service():
    done = subprocess.run(
        [sys.executable, "-c", IMPORT_ALL], capture_output=True, text=True, check=True
    )
    loaded = set(done.stdout.split())
    assert "crafti.analysis.studies.drift" in loaded
    assert loaded & {"crafti.daemon", "aiomqtt", "dash", "asyncio", "serial"} == set()
