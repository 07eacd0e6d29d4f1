import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rdkit import Chem
from rdkit.Chem import AllChem

from crafti.dsp import InputError
from crafti.firmware_interfaces.structures import StructureOptions, read_structures
from tests.support.structures import DATA, ion

GLYCINE = ion("glyH")
ATOMS = list(zip(GLYCINE.elements, *GLYCINE.positions_a.T, GLYCINE.partial_charges, strict=True))
HARTREE, KCAL = 4.3597447222e-18, 6.947695457e-21
MASS, NUMBER = {"H": 1, "C": 12, "N": 14, "O": 16}, {"H": 1, "C": 6, "N": 7, "O": 8}


def rows(layout, atoms=ATOMS, scale=1.0):
    return "".join(
        layout.format(i=i, e=e, x=x * scale, y=y * scale, z=z * scale, q=q, m=MASS[e], n=NUMBER[e])
        + "\n"
        for i, (e, x, y, z, q) in enumerate(atoms, 1)
    )


def xyz(comment="", layout="{e} {x} {y} {z} {q}", atoms=ATOMS, scale=1.0):
    return f"{len(atoms)}\n{comment}\n" + rows(layout, atoms, scale)


def pdb(name="HETATM{i:5}  {e:3}", end="  1.00  0.00          {e:>2}"):
    return rows(name + " GLY A   1    {x:8.3f}{y:8.3f}{z:8.3f}" + end)


def mol2(kind="{e}.3"):
    atoms = rows("{i} {e}{i} {x} {y} {z} " + kind + " 1 GLY {q}")
    head = "@<TRIPOS>MOLECULE\ngly\n11 0 1\nSMALL\nUSER_CHARGES\n"
    return f"{head}\n@<TRIPOS>ATOM\n{atoms}@<TRIPOS>BOND\n"


def gaussian_step(scale, energy):
    return (
        f"  Standard orientation:\n ----\n Center Atomic\n Number Number\n ----\n"
        f"{rows('   {i}  {n}  0  {x} {y} {z}', scale=scale)} ----\n"
        f" SCF Done:  E(RB3LYP) =  {energy}     A.U. after 9 cycles\n"
    )


def gaussian(energy=-284.5):
    return (
        " Entering Gaussian System, Link 0=g16\n Charge =  1 Multiplicity = 1\n"
        + gaussian_step(1.1, -284.0)
        + gaussian_step(1.0, energy)
        + f" Mulliken charges:\n   1\n{rows('  {i} {e} 0.090909')} Sum of Mulliken charges = 1.0\n"
        + f" ESP charges:\n   1\n{rows('  {i} {e} {q:.6f}')} Sum of ESP charges = 1.0\n"
        + " ESP charges with hydrogens summed into heavy atoms:\n   1\n  1 N 0.5\n"
        + " Normal termination of Gaussian 16\n"
    )


ORCA = (
    "  * O   R   C   A *\n"
    + "".join(
        f"CARTESIAN COORDINATES (ANGSTROEM)\n----\n{rows('  {e} {x} {y} {z}', scale=scale)}\n"
        for scale in (1.1, 1.0)
    )
    + " Total Charge           Charge          ....    1\n"
    + f"MULLIKEN ATOMIC CHARGES\n----\n{rows('  {i} {e} :  0.090909')}Sum of atomic charges: 1.0\n"
    + f"CHELPG Charges    \n----\n{rows('  {i}   {e}   :   {q:.6f}')}----\n"
    + "FINAL SINGLE POINT ENERGY      -284.5\n  ****ORCA TERMINATED NORMALLY****\n"
)
EXTENDED = "Properties=species:S:1:pos:R:3:forces:R:3:charges:R:1"
WITH_CHARGES = {
    "a.xyz": xyz(),
    "blank lines.XYZ": f"\n{xyz()}\n\n",
    "numbers.xyz.txt": xyz(layout="{n}\t{x}\t{y}\t{z}\t{q}"),
    "commas.xyz": xyz(layout="{e}{i}, {x}, {y}, {z}, {q}"),
    "german.xyz": xyz().replace(".", ","),
    "extended.xyz": xyz(EXTENDED, "{e} {x} {y} {z} 9 9 9 {q}"),
    "a.mfj": "\n1\n11\nang\ncalc\n1.0000\n" + rows("{x} {y} {z} {m} {q}"),
    "bohr.mfj": "t\n1\n11\nau\ncalc\n0.5\n" + rows("{x} {y} {z} {m} {q}", scale=2 / 0.52917721),
    "mpi.mfj": "t\n1\n11\nang\ncalc\n1\n10 48 512 2 -5 298\n"
    + rows("{x} {y} {z} {m}.003 {q} 1 2 3 4"),
    "a.mol2": mol2(),
    "amber.mol2": mol2("{e}a").replace("Ca ", "ca ").replace("Na ", "na ").replace("Ha ", "ha "),
    "gaussian.log": gaussian(),
    "orca.out": ORCA,
}
WITHOUT_CHARGES = {
    "four.xyz": xyz(layout="{e} {x} {y} {z}"),
    "forces.xyz": xyz(layout="{e} {x} {y} {z} 0.1 0.2 0.3"),
    "a.pdb": pdb(),
    "names.pdb": pdb("ATOM  {i:5}  {e}A ", ""),
    "equal.mfj": "t\n1\n11\nang\nequal\n1\n" + rows("{x} {y} {z} {m}"),
}


@pytest.fixture
def read(tmp_path):
    def read(name, text, encoding="utf-8", **options):
        (tmp_path / name).write_text(text, encoding=encoding)
        return read_structures(tmp_path / name, StructureOptions(**options))

    return read


@pytest.mark.parametrize("name", WITH_CHARGES | WITHOUT_CHARGES)
def test_every_format_gives_the_same_ion(read, name):
    (found,) = read(name, (WITH_CHARGES | WITHOUT_CHARGES)[name]).structures
    assert found.elements == GLYCINE.elements
    assert found.positions_a == pytest.approx(GLYCINE.positions_a, abs=1e-3)
    if name in WITH_CHARGES:
        assert (found.charge, found.partial_charges) == (1, pytest.approx(GLYCINE.partial_charges))
    else:
        assert found.partial_charges is None


def test_other_programs_are_read_by_cclib(read):
    text = (
        ' Northwest Computational Chemistry Package (NWChem) 7.0.2\n Geometry "geometry" -> ""\n'
        f" ----\n\n Output coordinates in angstroms\n\n No. Tag Charge X Y Z\n ----\n"
        f"{rows(' {i} {e} {n}.0 {x} {y} {z}')}\n"
        ' Summary of "ao basis" -> "ao basis" (spherical)\n ----\n Tag\n ----\n'
        + "".join(f" {element} sto-3g 1 1 1s\n" for element in "HCNO")
        + "\n Total times  cpu: 1.0s wall: 1.0s\n"
    )
    assert read("a.out", text).structures[0].positions_a == pytest.approx(GLYCINE.positions_a)
    with pytest.raises(InputError, match=r"cclib cannot read it .*export the geometry as xyz"):
        read("a.out", text.replace("7.0 ", "seven "))


def test_output_that_powershell_or_a_stray_byte_touched_is_read(read):
    assert read("a.out", ORCA.replace("\n", "\r\n"), "utf-16").charges == "CHELPG"
    assert (
        read("a.log", "caf\xe9\n" + gaussian().replace("ESP", "x"), "latin-1").charges == "Mulliken"
    )


@pytest.mark.parametrize(
    ("first", "second", "options", "gap_j"),
    [
        ("  -284.500", "  -284.499", {}, HARTREE / 1000),
        (
            " energy: -18.500 gnorm: 0.0004 xtb: 6.6",
            " energy: -18.499 gnorm: 0.1",
            {},
            HARTREE / 1000,
        ),
        ("from ORCA-job a E -284.500", "from ORCA-job a E -284.499", {}, HARTREE / 1000),
        ("E = 0 kcal/mol", "E = 1.5 kcal/mol", {}, 1.5 * KCAL),
        ("Energy (kJ/mol): 0.0", "Energy (kJ/mol): 4.184", {}, KCAL),
        ("Energy: 12.5", "Energy: 13.5", {"energy_unit": "kcal"}, KCAL),
        (f"{EXTENDED[:30]} energy=-7.5", f"{EXTENDED[:30]} energy=-7.4", {}, 1.602176634e-20),
    ],
)
def test_energies_in_comments_are_read(read, first, second, options, gap_j):
    one, other = read("a.xyz", xyz(first) + xyz(second), **options).structures
    assert (other.energy_j - one.energy_j) / gap_j == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.xyz", xyz("1") + xyz("frame 2, time = 0.5")),
        ("a.pdb", f"MODEL        1\n{pdb()}ENDMDL\nMODEL        2\n{pdb()}ENDMDL\nEND\n"),
        ("a.mfj", "t\n2\n11\nang\nequal\n1\n" + "\n".join([rows("{x} {y} {z} {m}")] * 2)),
        ("a.mol2", mol2() * 2),
    ],
    ids=["xyz", "pdb", "mfj", "mol2"],
)
def test_frames_without_energies_are_flagged(read, name, text):
    found = read(name, text)
    assert ([s.energy_j for s in found.structures], found.flags) == ([None] * 2, ["equal_weights"])


def test_files_join_as_conformers(tmp_path):
    (tmp_path / "a.log").write_text(gaussian(-284.498))
    (tmp_path / "b.out").write_text(ORCA)
    one, other = read_structures([tmp_path / "a.log", tmp_path / "b.out"]).structures
    assert (one.energy_j - other.energy_j) / HARTREE == pytest.approx(0.002)


def test_one_alternate_location_is_kept_and_that_is_said(read):
    lines = pdb().splitlines(keepends=True)
    found = read(
        "a.pdb", "".join(f"{line[:16]}{mark}{line[17:]}" for line in lines for mark in "BC")
    )
    assert found.structures[0].elements == GLYCINE.elements
    assert found.notes == ["left out 11 atoms in alternate locations"]


@pytest.mark.parametrize("name", [path.stem for path in DATA.glob("*.xyz")])
def test_sound_ions_raise_no_doubt(name):
    assert read_structures(DATA / f"{name}.xyz").flags == []


HEAVY = [atom for atom in ATOMS if atom[0] != "H"]
BARE = "{e} {x} {y} {z}"


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.xyz", xyz().replace("\nN ", "\nXx "), "line 3: unknown element 'Xx'"),
        ("a.mfj", WITH_CHARGES["a.mfj"].replace(" 14 ", " 65 "), "unknown element of mass 65"),
        ("a.xyz", xyz(layout=BARE, atoms=HEAVY), "lacks hydrogens"),
        ("a.xyz", xyz(layout=BARE, atoms=[*ATOMS, ("O", 9, 9, 9, 0)]), "crystal water"),
        ("a.xyz", xyz(layout="{e} {x} {y} {z} {q}1e1"), r"add up to \+\d.*not to a whole number"),
        ("a.xyz", xyz("charge=2"), r"add up to \+1.000, not to its charge of \+2"),
        ("a.xyz", xyz(scale=1.89), "not in bohr"),
        ("a.xyz", xyz(scale=0.1), "not in nm"),
        ("a.xyz", xyz() + xyz(atoms=[*ATOMS[:10], ATOMS[0]]), "frame 2: .*add up"),
        ("a.xyz", xyz(layout=BARE, atoms=[*ATOMS, ATOMS[2]]), "atoms 3 and 12 lie 0.00 Å apart"),
        ("a.xyz", "5\n\nC 0 0 0\nH 1 0 0\nH -1 0 0\nH 0 1 0\nH 0 -1 0\n", "flat drawing"),
        ("a.xyz", xyz()[:-60], "cut short|is not an element, x"),
        ("a.xyz", xyz().replace("11\n", "10\n", 1), "line 13: .*count above is too small"),
        ("a.xyz", xyz().replace("-1.373", "nan"), "line 3: 'nan' is not a number"),
        ("a.xyz", xyz() + (DATA / "NC1.xyz").read_text(), "C4H12N .* is no conformer of C2H6NO2"),
        ("a.xyz", xyz("-1.5") + xyz(), "conformer 2 has no energy"),
        ("a.xyz", xyz("Energy: -45.1") + xyz("Energy: -44.0"), "give --energy-unit"),
        ("a.log", gaussian().replace("Normal", "Error"), "did not end normally"),
        ("a.log", gaussian() + gaussian_step(1, -284.6), "did not end normally"),
        ("a.out", ORCA[:-30], "did not end normally"),
        ("a.out", "hello\n", "no geometry"),
        ("a.mol2", mol2().replace("11 0", "12 0"), "cut short"),
        ("a.pdb", xyz(), "holds no atoms"),
        ("a.cif", "data_", "no known kind"),
    ],
    ids=lambda value: value[:25].partition("\n")[0],
)
def test_a_misleading_file_is_refused_by_name(read, name, text, words):
    with pytest.raises(InputError, match=f"{name}: .*({words})"):
        read(name, text)


def test_the_user_can_overrule_a_file(read):
    assert read("a.xyz", xyz(layout=BARE, atoms=HEAVY), as_is=True).structures[0].formula == "C2NO2"
    (spread,) = read("a.xyz", xyz("charge=2"), charge=3, equal_charges=True).structures
    assert (spread.charge, spread.partial_charges) == (3, None)
    frames = read("a.xyz", xyz("-1.0") + xyz("-9.0"), equal_weights=True)
    assert ([s.energy_j for s in frames.structures], frames.flags) == ([None] * 2, [])
    with pytest.raises(InputError, match=r"its charge is \+1, not -1"):
        read("a.xyz", xyz("charge=1"), charge=-1)


def mol_block(smiles, hydrogens=True, flat=False):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.Compute2DCoords(molecule) if flat else AllChem.EmbedMolecule(molecule, randomSeed=1)
    return Chem.MolToMolBlock(molecule if hydrogens else Chem.RemoveHs(molecule))


def test_an_sdf_gives_energies_and_force_field_charges(read):
    block = mol_block("[NH3+]CC(=O)O")
    text = "".join(f"{block}> <Energy_kcal>\n{energy}\n\n$$$$\n" for energy in (3.0, 5.0))
    one, other = read("a.sdf", text).structures
    assert (other.energy_j - one.energy_j) / KCAL == pytest.approx(2)
    assert np.sort(one.partial_charges) == pytest.approx(np.sort(GLYCINE.partial_charges), abs=1e-3)


def test_a_flat_ring_passes_but_a_drawing_or_a_skeleton_does_not(read):
    assert read("a.mol", mol_block("c1cc[nH+]cc1")).structures[0].formula == "C5H6N"
    with pytest.raises(InputError, match="record 1 is a flat drawing"):
        read("a.mol", mol_block("c1cc[nH+]cc1", flat=True))
    with pytest.raises(InputError, match="lacks 6 of its hydrogens"):
        read("a.mol", mol_block("[NH3+]CC(=O)O", hydrogens=False))


@pytest.mark.parametrize(("name", "module"), [("a.sdf", "rdkit.Chem"), ("a.out", "cclib.io")])
def test_a_missing_library_gives_the_line_that_installs_it(read, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r'pip install "crafti\[structures\]"'):
        read(name, "anything")


@given(st.sampled_from(sorted(WITH_CHARGES | WITHOUT_CHARGES)), st.data())
def test_damage_is_an_input_error_and_never_a_crash(tmp_path_factory, name, data):
    text = (WITH_CHARGES | WITHOUT_CHARGES)[name]
    start = data.draw(st.integers(0, len(text)))
    stop = data.draw(st.sampled_from([start, start + 1, start + 30, len(text)]))
    path = tmp_path_factory.getbasetemp() / name
    path.write_text(text[:start] + data.draw(st.text("\n -.9eC", max_size=4)) + text[stop:])
    try:
        assert read_structures(path).structures
    except InputError as error:
        assert name in str(error)  # noqa: PT017
