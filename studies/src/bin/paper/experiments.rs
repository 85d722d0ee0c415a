//! The experiments, in the paper's order.

use stsurf::prelude::*;
use stsurf_examples::*;

use crate::notebook::*;

type Experiment = fn(&Notebook) -> Result<()>;

pub(crate) const EXPERIMENTS: [(&str, Experiment); 8] = [
    ("alpha", alpha),
    ("circle", circle),
    ("circle-tables", circle_tables),
    ("torus", torus),
    ("torus-long", long_torus),
    ("torus-mass", torus_mass),
    ("merging", |notebook| topology::<MergingSpheres>(notebook, "merging", [4, 6])),
    ("disintegrating", |notebook| {
        topology::<DisintegratingSphere>(notebook, "disintegrating", [3, 6])
    }),
];

fn coarsest_circle(order: usize) -> Settings {
    Settings::default().paper(true).order(order).h(1.0 / 4.0).dt(1.0 / 4.0)
}

fn coarsest_surface(order: usize) -> Settings {
    Settings::default().paper(true).order(order).h(1.0 / 2.0).dt(1.0 / 8.0)
}

/// Section 4.1.
fn alpha(notebook: &Notebook) -> Result<()> {
    for (order, levels) in [(1, [5, 7]), (3, [4, 7])] {
        let mut charts = Vec::new();
        for (alpha, alpha_name) in [(Alpha::Discrete, "discrete"), (Alpha::Averaged, "averaged")] {
            let mut lines = Vec::new();
            for beta in [0.0, 0.5, 1.0] {
                for (xi, xi_label, xi_name) in
                    [(Xi::H, "h", "h"), (Xi::InverseH, "1/h", "inverse-h")]
                {
                    let settings = coarsest_circle(order)
                        .h(1.0 / 8.0)
                        .dt(1.0 / 8.0)
                        .alpha(alpha)
                        .beta(beta)
                        .xi(xi);
                    let name = format!("alpha-k{order}-{alpha_name}-beta-{beta}-xi-{xi_name}");
                    let study = notebook.study::<MovingCircle>(&name, &settings, levels)?;
                    lines.push(Line {
                        label: format!("β = {beta}, ξ = {xi_label}"), order, study
                    });
                }
            }
            charts.push(convergence(ENERGY, &format!(", k = {order}, {alpha_name} α"), &lines));
        }
        notebook.plot(&format!("alpha-k{order}"), &charts)?;
    }
    Ok(())
}

/// One study for each order from 1 up, plotted in two norms.
fn orders<P: Problem>(
    notebook: &Notebook,
    name: &str,
    coarsest: fn(usize) -> Settings,
    levels: &[Levels],
    energy: Norm,
) -> Result<()> {
    let mut lines = Vec::new();
    for (order, &levels) in (1..).zip(levels) {
        let study = notebook.study::<P>(&format!("{name}-k{order}"), &coarsest(order), levels)?;
        lines.push(Line { label: format!("k = {order}"), order, study });
    }
    notebook.plot(name, &[energy, LINF_L2].map(|norm| convergence(norm, "", &lines)))
}

/// Section 4.2.1.
fn circle(notebook: &Notebook) -> Result<()> {
    orders::<MovingCircle>(
        notebook,
        "circle",
        coarsest_circle,
        &[[8, 8], [8, 8], [7, 8], [6, 7], [5, 6]],
        ENERGY,
    )
}

/// Tables 1 and 2, on the lattice and on the paper's kind of mesh.
fn circle_tables(notebook: &Notebook) -> Result<()> {
    let grid =
        stsurf::study_grid(MovingCircle::default(), &coarsest_circle(3), notebook.levels([5, 8]))?;
    notebook.keep("circle-k3-grid", grid)?;
    let mesh = Mesh::read(concat!(env!("CARGO_MANIFEST_DIR"), "/meshes/square.msh"))?;
    notebook
        .study::<MovingCircle>("circle-k3-gmsh", &coarsest_circle(3).mesh(mesh), [7, 8])
        .map(drop)
}

/// Section 4.2.2.
fn torus(notebook: &Notebook) -> Result<()> {
    orders::<TwistingTorus>(
        notebook,
        "torus",
        coarsest_surface,
        &[[4, 6], [3, 5], [3, 5], [2, 5]],
        SURFACE_ENERGY,
    )
}

fn long_torus(notebook: &Notebook) -> Result<()> {
    let coarsest = |order| coarsest_surface(order).geometry_order(order + 1).end(5.0);
    orders::<TwistingTorus>(notebook, "torus-long", coarsest, &[[4, 6], [3, 5]], SURFACE_ENERGY)
}

fn torus_mass(notebook: &Notebook) -> Result<()> {
    let mut lines = Vec::new();
    for (beta, weight) in [(0.0, true), (0.0, false), (1.0, true), (1.0, false)] {
        let (name, label) = if weight { ("weighted", "with R") } else { ("unweighted", "R = 1") };
        let settings = coarsest_surface(1).beta(beta).weight(weight);
        let study = notebook.study::<TorusWithMass>(
            &format!("torus-mass-beta-{beta}-{name}"),
            &settings,
            [4, 6],
        )?;
        lines.push(Line { label: format!("β = {beta}, {label}"), order: 1, study });
    }
    notebook.plot("torus-mass", &[convergence(MASS, "", &lines)])
}

/// Section 4.3.
fn topology<P: Problem>(notebook: &Notebook, name: &str, levels: Levels) -> Result<()> {
    let study = notebook.study::<P>(name, &coarsest_surface(1), levels)?;
    let mut history = "h,time,area,mass,pieces\n".to_owned();
    for run in study.reports() {
        for record in &run.history {
            history += &format!(
                "{},{},{},{},{}\n",
                run.h, record.time, record.area, record.mass, record.pieces
            );
        }
    }
    notebook.write(&format!("{name}-history.csv"), history)?;
    let (mass, area) =
        (over_time("Mass", &study, |at| at.mass), over_time("Area", &study, |at| at.area));
    notebook.plot(
        name,
        &[
            mass,
            area,
            convergence(MASS, "", &[Line { label: "k = 1".to_owned(), order: 1, study }]),
        ],
    )
}
