// The 3D view of the scene that view.py describes.
"use strict";

const NEIGHBOURS = 4.5; // Å: a chosen site shows the residues that come this near
const IN_FRONT = 5; // Å: anything further in front of a chosen site is cut away
const HYDROGEN_BOND = 2.5; // Å from a hydrogen to a nitrogen or an oxygen

const point = ([x, y, z]) => ({ x, y, z });
const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y, a.z - b.z);
const carbons = (colour) => ({ prop: "elem", map: { ...$3Dmol.elementColors.Jmol, C: colour, H: 0xe8e8e8 } });

/** Atoms for 3Dmol.js. `more` gives further properties from an atom's index. */
function atomsOf({ positions, elements, names, bonds }, more) {
  const atoms = positions.map((place, index) => (
    { ...point(place), elem: elements[index], title: names[index], bonds: [], ...more(index) }
  ));
  for (const [first, second] of bonds) {
    atoms[first].bonds.push(second);
    atoms[second].bonds.push(first);
  }
  return atoms;
}

/** A structure of three crossed bonds, which reach out of a site's molecule at the same place. */
function crossAt(centre) {
  const ends = [0, 1, 2].flatMap((axis) => [-0.75, 0.75].map((arm) => centre.map((x, c) => x + arm * (c === axis))));
  return { positions: ends, elements: ends.map(() => "O"), names: [], bonds: [[0, 1], [2, 3], [4, 5]] };
}

/**
 * The chains in PDB form, from which 3Dmol.js finds helices and sheets. They are moved to `centre`
 * and numbered afresh to fit its columns, with a gap wherever no bond joins two residues.
 */
function chainText(solute, centre) {
  const { owners, residues } = solute, joined = new Set();
  for (const [a, b] of solute.bonds) {
    if (Math.abs(owners[a] - owners[b]) === 1) joined.add(Math.max(owners[a], owners[b]));
  }
  let chain = 0, number = 0;
  const places = residues.map((_, index) => {
    if (!joined.has(index) || number > 9998) [chain, number] = [chain + 1, 0];
    return String.fromCharCode(65 + (chain % 26)) + String(++number).padStart(4);
  });
  return solute.positions.flatMap((place, index) => {
    const { backbone } = residues[owners[index]], name = solute.names[index];
    if (!backbone || solute.elements[index] === "H" || !/^[A-Z][A-Z\d']{0,2}$/.test(name)) return [];
    const columns = place.map((value, c) => (value - centre[c]).toFixed(3).padStart(8)).join("");
    return `ATOM  ${String(index % 1e5).padStart(5)}  ${name.padEnd(4)}${backbone.padStart(3)} ` +
      `${places[owners[index]]}    ${columns}${solute.elements[index].padStart(24)}`;
  }).join("\n");
}

class SceneView {
  /** `onSite` gets the index of a site that is clicked, and `onName` the name of any other atom. */
  constructor(element, scene, density, onSite, onName) {
    Object.assign(this, { scene, density, style: "sticks", chosen: null, marks: [], surface: null });
    this.viewer = $3Dmol.createViewer(element, { backgroundColor: "white", antialias: true });
    const { solute, molecule } = scene;
    const residueOf = (index) => solute.residues[solute.owners[index]];
    this.hasChains = solute.residues.filter((one) => one.backbone).length >= scene.cartoon_from;
    this.solute = this.addModel([atomsOf(solute, (index) => ({
      owner: solute.owners[index], group: residueOf(index).label, core: solute.radii[index],
      hetflag: !residueOf(index).backbone,
    }))]);
    this.layers = {
      sites: this.addModel(scene.sites.map(({ positions, colour }, site) => (
        atomsOf({ ...molecule, positions }, () => ({ site, color: colour }))
      ))),
      crystal: this.addModel(scene.crystal.map(({ label, position }) => (
        atomsOf(crossAt(position), () => ({ title: "(crystal water)", group: label }))
      ))),
      dropped: this.addModel(scene.dropped.map((one) => atomsOf(one, () => ({ group: one.label })))),
    };
    this.layers.sites.setStyle({}, { stick: { radius: 0.13 }, sphere: { radius: 0.42 } });
    this.layers.sites.setStyle({ elem: "H" }, { stick: { radius: 0.13 }, sphere: { radius: 0.2 } });
    this.layers.crystal.setStyle({}, { stick: { radius: 0.06, color: "#d62ad0" } });
    this.layers.dropped.setStyle({}, { stick: { radius: 0.11, colorscheme: carbons(0xf59a23) } });
    this.viewer.setClickable({}, true, (atom) => (
      atom.site === undefined ? onName(`${atom.group} ${atom.title}`) : onSite(atom.site)
    ));
    if (this.hasChains) this.addCartoon();
  }

  addModel(molecules) {
    const model = this.viewer.addModel();
    for (const atoms of molecules) model.addAtoms(atoms);
    return model;
  }

  addCartoon() {
    const centre = this.scene.solute.positions[0];
    this.cartoon = this.viewer.addModel(chainText(this.scene.solute, centre), "pdb");
    for (const atom of this.cartoon.selectedAtoms({})) {
      Object.assign(atom, point([atom.x, atom.y, atom.z].map((value, c) => value + centre[c])));
    }
  }

  /** The solute's atoms within `reach` of the chosen site's molecule. */
  near(reach) {
    const own = this.chosen === null ? [] : this.scene.sites[this.chosen].positions.map(point);
    return this.solute.selectedAtoms({}).filter((atom) => own.some((one) => distance(atom, one) < reach));
  }

  /** Draw the solute as "cartoon", "sticks" or "spheres". */
  setStyle(style) {
    this.style = style;
    const grey = carbons(0x6b727c), ligand = this.hasChains ? carbons(0x3fae49) : grey;
    const near = new Set(this.near(NEIGHBOURS).map((atom) => atom.owner));
    const styleOf = (atom) => {
      const colorscheme = atom.hetflag ? ligand : grey;
      if (atom.elem === "X") return { sphere: { color: "#9097a1", radius: atom.core * (style === "spheres" ? 1 : 0.5) } };
      if (style === "spheres") return { sphere: { colorscheme } };
      if (!atom.bonds.length) return { sphere: { colorscheme, scale: 0.5 } };
      if (style === "sticks" || atom.hetflag || near.has(atom.owner)) return { stick: { colorscheme, radius: 0.16 } };
      return atom.elem === "H" ? {} : { line: { colorscheme } };
    };
    this.solute.setStyle({}, {}); // this makes the library build the model again
    for (const atom of this.solute.selectedAtoms({})) atom.style = styleOf(atom);
    const ribbons = { cartoon: { color: "#d9d2c3", arrows: true, thickness: 0.25 } };
    this.cartoon?.setStyle({}, style === "cartoon" && this.chosen === null ? ribbons : {});
  }

  /** Draw the density's surface at this multiple of the bulk's, or none for null. */
  setLevel(level) {
    if (this.surface) this.viewer.removeShape(this.surface);
    this.mesh = level === null ? null : levelSurface(this.density, level);
    this.surface = this.mesh?.faceArr.length && this.viewer.addCustom({ ...this.mesh, color: "#74c98f", opacity: 0.6 });
  }

  showLayer(name, isShown) {
    this.layers[name][isShown ? "show" : "hide"]();
  }

  /** The pairs of a site's atom and a solute's atom that are hydrogen-bonded. */
  hydrogenBonds() {
    const accepts = (atom) => atom.elem === "O" || atom.elem === "N", all = this.solute.selectedAtoms({});
    const own = this.layers.sites.selectedAtoms({ site: this.chosen });
    return this.near(HYDROGEN_BOND).flatMap((atom) => {
      const donates = atom.elem === "H" && atom.bonds.some((other) => accepts(all[other]));
      const fits = (one) => (one.elem === "H" ? accepts(atom) : donates && accepts(one));
      return own.filter((one) => fits(one) && distance(one, atom) < HYDROGEN_BOND).map((one) => [one, atom]);
    });
  }

  /** The least turn of the eye, in degrees about the vertical, after which no atom hides a place. */
  clearAngle(place) {
    const back = new $3Dmol.Quaternion(...this.viewer.getView().slice(4, 8)).inverse();
    const arms = this.near(IN_FRONT + 1).map((atom) => new $3Dmol.Vector3().subVectors(atom, place));
    const isClear = (degrees) => {
      const angle = degrees * Math.PI / 180;
      const sight = new $3Dmol.Vector3(Math.sin(angle), 0, Math.cos(angle)).applyQuaternion(back);
      return arms.every((arm) => arm.dot(sight) < 0 || arm.lengthSq() - arm.dot(sight) ** 2 > 1.3 ** 2);
    };
    return [0, 25, -25, 50, -50, 75, -75, 100, -100, 130, -130, 180].find(isClear) ?? 0;
  }

  /** Mark a site and move to it, or go back to the first view for null. */
  choose(site) {
    const { viewer } = this, place = ({ x, y, z }) => ({ x, y, z });
    this.chosen = site;
    this.marks.forEach((mark) => viewer.removeShape(mark));
    this.marks = [];
    viewer.removeAllLabels();
    this.setStyle(this.style);
    if (site === null) {
      const models = this.scene.is_region ? [this.layers.sites] : [this.solute, this.layers.sites];
      viewer.setView([...viewer.getView().slice(0, 4), ...this.scene.quaternion]);
      viewer.zoomTo({ model: models });
      viewer.zoom(0.9);
      return;
    }
    const center = point(this.scene.sites[site].positions[0]);
    const tag = { fontSize: 15, fontColor: "black", backgroundColor: "#ffdf57", screenOffset: { x: 22, y: 44 } };
    viewer.addLabel(String(site + 1), { ...tag, position: center, inFront: true }, undefined, true);
    for (const [start, end] of this.hydrogenBonds()) {
      const ends = { start: place(start), end: place(end), fromCap: 1, toCap: 1 };
      this.marks.push(viewer.addCylinder({ ...ends, radius: 0.05, dashed: true, color: "#e0a800" }));
    }
    viewer.zoomTo({ model: this.layers.sites, site });
    viewer.zoom(0.7);
    viewer.setSlab(-IN_FRONT, 9);
    viewer.rotate(-this.clearAngle(center), "y");
  }

  render() {
    this.viewer.render();
  }
}
