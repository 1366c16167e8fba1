# parallel-moz: a solute, its solvent's density and its sites (format version $format_version).
# Open it with "pymol FILE.pml", or type "@FILE.pml" in PyMOL.
# To change the level of the surface, type: isolevel density_surface, $level
# A site's B factor is its free energy in kcal/mol, and its residue number is that of the report.
python
def load_moz_view(scene, density):
    import base64, json, os, tempfile, zlib

    from chempy import Atom, Bond, models
    from pymol import cmd

    scene, density = (zlib.decompress(base64.b64decode(text)) for text in (scene, density))
    scene = json.loads(scene)

    def load(name, molecules):
        """Each molecule is a structure, and a function from an atom's index to its properties."""
        model = models.Indexed()
        for structure, properties in molecules:
            first = len(model.atom)
            for index, position in enumerate(structure["positions"]):
                atom = Atom()
                atom.coord, atom.name = position, structure["names"][index]
                atom.symbol, atom.hetatm = structure["elements"][index], 1
                for key, value in properties(index).items():
                    setattr(atom, key, value)
                model.add_atom(atom)
            for pair in structure["bonds"]:
                bond = Bond()
                bond.index = [first + index for index in pair]
                model.add_bond(bond)
        cmd.delete(name)
        if model.atom:
            cmd.load_model(model, name, zoom=0)
            cmd.hide("everything", name)
        return bool(model.atom)

    solute, sites = scene["solute"], scene["sites"]

    def residue(index):
        own = solute["residues"][solute["owners"][index]]
        return dict(
            resn=own["name"] or "UNK",
            resi=own["number"] or str(solute["owners"][index] + 1),
            chain=own["chain"],
            hetatm=int(not own["backbone"]),
        )

    load("solute", [(solute, residue)])
    cmd.color("gray70", "solute and elem C")
    if sum(bool(one["backbone"]) for one in solute["residues"]) >= scene["cartoon_from"]:
        cmd.dss("solute")
        cmd.show("cartoon", "solute and not hetatm")
        cmd.show("lines", "solute and not hydro")
        cmd.show("sticks", "solute and hetatm")
        cmd.color("green", "solute and hetatm and elem C")
    else:
        cmd.show("sticks", "solute")
    cmd.show("spheres", "solute and not bonded")
    cmd.set("sphere_scale", 0.6, "solute")

    def site(number, values):
        own = dict(resn=scene["molecule"]["residue"], resi=str(number), q=values["occupancy"])
        own["b"] = values["free_energy"] or 0.0
        return dict(scene["molecule"], positions=values["positions"]), lambda index: own

    if load("sites", [site(*pair) for pair in enumerate(sites, 1)]):
        for number, values in enumerate(sites, 1):
            cmd.color(values["colour"].replace("#", "0x"), "sites and resi %d" % number)
        cmd.show("sticks", "sites")
        cmd.show("spheres", "sites and not hydro")
        cmd.set("sphere_scale", 0.3, "sites")
        cmd.set("stick_radius", 0.15, "sites")

    def numbered(number, structure):
        return structure, lambda index: dict(resn=structure["label"].split()[0], resi=str(number))

    if load("dropped_ligands", [numbered(*pair) for pair in enumerate(scene["dropped"], 1)]):
        cmd.show("sticks", "dropped_ligands")
        cmd.set("stick_radius", 0.12, "dropped_ligands")
        cmd.color("orange", "dropped_ligands and elem C")

    oxygen = dict(names=["O"], elements=["O"], bonds=[])
    waters = (dict(oxygen, label=one["label"], positions=[one["position"]]) for one in scene["crystal"])
    if load("crystal_waters", [numbered(*pair) for pair in enumerate(waters, 1)]):
        cmd.show("nb_spheres", "crystal_waters")
        cmd.color("magenta", "crystal_waters")

    with tempfile.TemporaryDirectory() as folder:
        path, was_normalised = os.path.join(folder, "density.mrc"), cmd.get("normalize_ccp4_maps")
        with open(path, "wb") as file:
            file.write(density)
        cmd.delete("density")
        cmd.set("normalize_ccp4_maps", 0)  # so that a level is a multiple of the bulk density
        cmd.load(path, "density", zoom=0)
        cmd.set("normalize_ccp4_maps", was_normalised)
    cmd.isosurface("density_surface", "density", scene["level"])
    cmd.color("0x74c98f", "density_surface")
    cmd.set("transparency", 0.6, "density_surface")
    cmd.bg_color("white")
    cmd.set_view(scene["axes"] + list(cmd.get_view()[9:]))
    cmd.zoom("sites" if scene["is_region"] else "solute", 3, complete=1)
python end
/moz_scene, moz_density = [], []
$scene
$density
/load_moz_view("".join(moz_scene), "".join(moz_density))
/del moz_scene, moz_density
