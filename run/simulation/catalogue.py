"""The rigid reference solutes, by class, and which of them are kept out of the fit."""

from __future__ import annotations

from pathlib import Path

FOLDER = Path(__file__).with_name("references")


def _named(text: str) -> dict[str, str]:
    return dict(entry.split(":", 1) for entry in text.split())


#: SMILES. These get an MMFF geometry, GAFF types and AM1-BCC charges.
MOLECULES = {
    "neutral": _named("""
        methanol:CO methylacetamide:CNC(C)=O urea:NC(N)=O acetic-acid:CC(O)=O acetone:CC(C)=O
        dimethyl-ether:COC trimethylamine:CN(C)C pyridine:c1ccncc1 imidazole:c1c[nH]cn1
        pyrrole:c1cc[nH]c1 phenol:Oc1ccccc1 dimethyl-sulfoxide:CS(C)=O dimethyl-sulfone:CS(C)(=O)=O
        acetonitrile:CC#N formamide:NC=O uracil:O=c1cc[nH]c(=O)[nH]1 adenine:Nc1ncnc2[nH]cnc12
        cytosine:Nc1cc[nH]c(=O)n1 methanesulfonamide:CS(N)(=O)=O morpholine:C1COCCN1
        glycerol:OCC(O)CO pyridone:O=c1cccc[nH]1 trifluoroethanol:OCC(F)(F)F
        tert-butanol:CC(C)(C)O indole:c1ccc2[nH]ccc2c1 hydrazine:NN dioxane:C1COCCO1
        dimethylformamide:CN(C)C=O succinimide:O=C1CCC(=O)N1 benzamide:NC(=O)c1ccccc1
        piperidine:C1CCNCC1 oxazole:c1cocn1 trimethyl-phosphate:COP(=O)(OC)OC
        nitrobenzene:O=[N+]([O-])c1ccccc1 benzene:c1ccccc1 ethanolamine:NCCO
        theophylline:Cn1c(=O)c2[nH]cnc2n(C)c1=O inositol:OC1C(O)C(O)C(O)C(O)C1O
        dimethylamine:CNC hydantoin:O=C1CNC(=O)N1"""),
    "anion": _named("""
        formate:[O-]C=O propanoate:CCC([O-])=O phenoxide:[O-]c1ccccc1 benzoate:[O-]C(=O)c1ccccc1
        methanethiolate:C[S-] methanesulfonate:CS([O-])(=O)=O succinate:[O-]C(=O)CCC([O-])=O
        dimethyl-phosphate:COP([O-])(=O)OC tetrazolide:Cc1nn[n-]n1 lactate:CC(O)C([O-])=O
        methyl-phosphate:COP([O-])([O-])=O trifluoroacetate:FC(F)(F)C([O-])=O"""),
    "cation": _named("""
        ammonium:[NH4+] ethylammonium:CC[NH3+] tetramethylammonium:C[N+](C)(C)C
        trimethylammonium:C[NH+](C)C guanidinium:NC(N)=[NH2+] imidazolium:c1c[nH+]c[nH]1
        ethylenediammonium:[NH3+]CC[NH3+] anilinium:[NH3+]c1ccccc1"""),
    "zwitterion": _named("""
        beta-alanine:[NH3+]CCC([O-])=O proline:[O-]C(=O)C1CCC[NH2+]1 betaine:C[N+](C)(C)CC([O-])=O
        taurine:[NH3+]CCS([O-])(=O)=O"""),
    "host": _named("""
        crown-ether:C1COCCOCCOCCOCCOCCO1 calixarene:Oc1c2cccc1Cc1cccc(c1O)Cc1cccc(c1O)Cc1cccc(c1O)C2
        cyclohexaglycine:O=C1CNC(=O)CNC(=O)CNC(=O)CNC(=O)CNC(=O)CN1
        cyclophane:C1c2ccc(cc2)Oc2ccc(cc2)Cc2ccc(cc2)Oc2ccc1cc2"""),
    "apolar": _named("""
        neopentane:CC(C)(C)C adamantane:C1C2CC3CC1CC(C2)C3 decane:CCCCCCCCCC
        triptycene:c1ccc2c(c1)C1c3ccccc3C2c2ccccc12 coronene:c1cc2ccc3ccc4ccc5ccc6ccc1c1c2c3c4c5c61
        """),
}
#: Names in tleap's library of ions for TIP3P.
IONS = _named("lithium:LI sodium:Na+ chloride:Cl- potassium:K+ fluoride:F bromide:BR")
IONS |= _named("magnesium:MG calcium:CA zinc:ZN barium:BA")
#: Two solutes, and the gap in Å that is opened between them from their best contact.
PAIRS = {
    "sodium-chloride": ("sodium", "chloride", 0.0),
    "guanidinium-formate": ("guanidinium", "formate", 0.0),
    "ammonium-formate-apart": ("ammonium", "formate", 2.2),
    "ethylammonium-propanoate": ("ethylammonium", "propanoate", 0.0),
    "sodium-formate": ("sodium", "formate", 0.0),
    "guanidinium-chloride-apart": ("guanidinium", "chloride", 2.2),
}
_HELIX, _TIGHT, _STRAND, _PP2 = (-60, -45), (-52, -26), (-125, 135), (-72, 148)
#: Residues with ff14SB parameters, and their backbone angles.
PEPTIDES = {
    "gly-strand": ("ACE GLY NME", [_STRAND]),
    "ser-helix": ("ACE SER NME", [_HELIX]),
    "asn-pp2": ("ACE ASN NME", [_PP2]),
    "gln-strand": ("ACE GLN NME", [_STRAND]),
    "asp-pp2": ("ACE ASP NME", [_PP2]),
    "lys-strand": ("ACE LYS NME", [_STRAND]),
    "arg-helix": ("ACE ARG NME", [_HELIX]),
    "glu-helix": ("ACE GLU NME", [_HELIX]),
    "gaga-pp2": ("ACE GLY ALA GLY ALA NME", [_PP2] * 4),
    "tvsg-strand": ("ACE THR VAL SER GLY NME", [_STRAND] * 4),
    "aaqaaga-helix": ("ACE ALA ALA GLN ALA ALA GLY ALA NME", [_HELIX] * 7),
    "asapga-pp2": ("ACE ALA SER ALA PRO GLY ALA NME", [_PP2] * 6),
    "galaa-tight-helix": ("ACE GLY ALA LEU ALA ALA NME", [_TIGHT] * 5),
    "tangsy-hairpin": (
        "ACE THR ALA ASN GLY SER TYR NME",
        [_STRAND, _STRAND, (55, 42), (80, 0), _STRAND, _STRAND],
    ),
    "free-gag-pp2": ("NGLY ALA CGLY", [_PP2] * 3),
    "eaaak-helix": ("ACE GLU ALA ALA ALA LYS NME", [_HELIX] * 5),
    "laamaalaav-helix": ("ACE LEU ALA ALA MET ALA ALA LEU ALA ALA VAL NME", [_HELIX] * 10),
    "valagalv-pp2": ("ACE VAL ALA LEU ALA GLY ALA LEU VAL NME", [_PP2] * 8),
    "gavaalasaga-helix": ("ACE GLY ALA VAL ALA ALA LEU ALA SER ALA GLY ALA NME", [_HELIX] * 11),
    "afataia-strand": ("ACE ALA PHE ALA THR ALA ILE ALA NME", [_STRAND] * 7),
}
#: Carbon shapes with no charges: one large site, tubes (radius and length) and a shell.
SHAPES = {"large-sphere": (9.0, 0.0), "wide-tube": (5.4, 7.0), "closed-shell": (0.0, 0.0)}
#: Heaps of capped residues with water-shaped crevices, and closed cavities for this many waters.
CLUMPS = [f"clump-{index}" for index in range(1, 9)]
CAVITIES = {f"cavity-{index}": 1 + (index % 3 == 0) for index in range(1, 25)}
#: Small proteins and domains of the Protein Data Bank, with ff14SB: a file that comes with
#: AmberTools, OpenMM or PDBFixer, the chain's index, and the first and last residue.
PROTEINS = {
    "crambin": ("amber:dat/SIRAH/tutorial/5/1CRN.pqr", 0, 1, 46),
    "villin": ("openmm:app/data/test.pdb", 0, 1, 35),
    "lst8-blades": ("pdbfixer:tests/data/4JSV.pdb", 1, 82, 165),
    "cd2": ("amber:dat/SIRAH/tutorial/8/1GYA_glycam_nw.pdb", 0, 1, 105),
    "tbp-half": ("amber:dat/SIRAH/tutorial/3/tbphiv.pdb", 2, 168, 248),
}
# Compact stretches of mTOR, of its partner LST8 and of HIV's integrase.
_STRETCHES = {
    ("mtor", "4JSV", 0): """1510-1554 2068-2112 1750-1804 1885-1929 1590-1644 2247-2301 2316-2360
        1673-1717 2018-2062 1444-1488 1951-2005 2375-2419""",
    ("lst8", "4JSV", 1): "224-278 274-318 36-81",
    ("integrase", "1BHL", 0): "72-126",
}
PROTEINS |= {
    f"{name}-{first}": (f"pdbfixer:tests/data/{entry}.pdb", chain, int(first), int(last))
    for (name, entry, chain), spans in _STRETCHES.items()
    for first, last in (span.split("-") for span in spans.split())
}
#: The proteins whose polar part is simulated too.
DISCHARGED = ("crambin", "villin", "cd2")

CLASSES = {kind: list(members) for kind, members in MOLECULES.items()} | {
    "bare ion": list(IONS),
    "ion pair": list(PAIRS),
    "peptide": list(PEPTIDES),
    "clump": CLUMPS,
    "cavity": list(CAVITIES),
    "protein": list(PROTEINS),
}
CLASSES["apolar"] += SHAPES
KINDS = {name: kind for kind, names in CLASSES.items() for name in names}
#: Every fourth solute of each class. No constant is fitted to these.
VALIDATION = {name for names in CLASSES.values() for name in names[3::4]}
#: The package's examples, which are simulated too. They belong to the fit.
KINDS |= dict.fromkeys(("water", "methane"), "neutral")
#: Simulated in SPC/E too. Those in `VALIDATION` are kept out of its fit as well.
IN_SPCE = """methane water methanol methylacetamide neopentane benzene formate ethylammonium
    acetic-acid pyridine dimethyl-sulfoxide tert-butanol benzoate trimethylammonium""".split()  # noqa: SIM905
