//! Saving and resuming.

use stsurf::Error;
use stsurf::prelude::*;
use stsurf_tests::*;

fn finished<P: Problem>(mut simulation: Simulation<P>) -> Simulation<P> {
    while !simulation.is_finished() {
        simulation.step().unwrap();
    }
    simulation
}

fn assert_same_bits<P: Problem>(settings: Settings, steps: usize) {
    let (file, mut simulation) = (
        tempfile::NamedTempFile::new().unwrap(),
        Simulation::new(P::default(), &settings).unwrap(),
    );
    (0..steps).for_each(|_| simulation.step().unwrap());
    simulation.save(&file).unwrap();
    // No setting is repeated.
    let resumed = Simulation::resume(P::default(), &Settings::default().threads(1), &file).unwrap();
    let all = |simulation: &Simulation<P>| {
        (
            simulation.report().species,
            (simulation.report().warnings, simulation.report().rejected_steps),
            simulation.surface(),
            simulation.integrate(|s| s.u * s.grad_s[0]),
        )
    };
    assert!(all(&resumed) == all(&simulation));
    assert!(all(&finished(resumed)) == all(&finished(simulation)));
}

#[test]
fn a_resumed_run_has_the_same_bits() {
    let square =
        Mesh::read(concat!(env!("CARGO_MANIFEST_DIR"), "/../studies/meshes/square.msh")).unwrap();
    assert_same_bits::<MovingCircle>(method(1, 8, 10), 0);
    assert_same_bits::<MovingCircle>(
        paper(1, 7, 10).beta(0.5).alpha(Alpha::Averaged).xi(Xi::InverseH).aspect(&[1.0, 0.4]),
        2,
    );
    assert_same_bits::<MovingCircle>(
        method(2, 8, 10).conservative(false).time_order(1).end(1.25).errors(false),
        2,
    );
    assert_same_bits::<MovingCircle>(method(3, 4, 10).geometry_order(4).conservative(true), 3);
    assert_same_bits::<MovingCircle>(
        method(2, 16, 7).mesh(square).deformation(Deformation::Interpolated),
        2,
    );
    assert_same_bits::<TwistingTorus>(method(2, 4, 16).end(0.25).solver(Solver::Iterative), 2);
    assert_same_bits::<Archived>(method(2, 8, 10), 4);
    assert_same_bits::<Archived>(method(1, 8, 4).tolerance(1e-4), 1);
    assert_same_bits::<ArchivedCell>(method(1, 16, 8), 0);
    assert_same_bits::<ArchivedCell>(Settings::default().order(2).h(1.0 / 24.0).end(0.2), 3);
    assert_same_bits::<ArchivedVolumes>(method(1, 8, 4), 0);
    assert_same_bits::<ArchivedVolumes>(Settings::default().order(2).h(1.0 / 8.0).end(0.25), 3);
    assert_same_bits::<MergingSpheres>(Settings::default().h(0.5).end(0.5), 3);
}

#[test]
fn parameters_come_back_and_the_end_may_move() {
    let (file, settings) = (tempfile::NamedTempFile::new().unwrap(), method(1, 8, 10));
    let mut simulation =
        finished(Simulation::new(Archived::default(), &settings.clone().end(0.5)).unwrap());
    simulation.problem_mut().rate = 7.0;
    simulation.save(&file).unwrap();
    assert!(
        Simulation::resume(Archived::default(), &settings.clone().end(0.4), &file)
            .unwrap_err()
            .to_string()
            .contains("later end")
    );
    let resumed =
        Simulation::resume(Archived::default(), &settings.end(2.0).dt(0.25), &file).unwrap();
    assert_eq!((resumed.problem().rate, resumed.time()), (7.0, 0.5));
    assert_eq!(finished(resumed).report().slabs, 11);
}

#[test]
fn other_settings_and_other_files_are_refused() {
    let (file, settings) = (tempfile::NamedTempFile::new().unwrap(), || method(2, 4, 4));
    Simulation::new(MovingCircle::default(), &settings()).unwrap().save(&file).unwrap();
    let refusal = |settings: Settings| {
        Simulation::resume(MovingCircle::default(), &settings, &file).unwrap_err()
    };
    let two =
        Mesh::new(&[[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]], &[[0, 1, 2], [0, 2, 3]])
            .unwrap();
    for (error, part) in [
        (refusal(settings().order(3)), "the order 2, not 3"),
        (refusal(settings().geometry_time_order(1)), "geometry time order"),
        (refusal(settings().h(0.125)), "h = 0.25, not 0.125"),
        (refusal(settings().mesh(two)), "another mesh"),
        (refusal(settings().deformation(Deformation::Interpolated)), "deformation"),
        (
            Simulation::resume(PlainCircle::default(), &settings(), &file).unwrap_err(),
            "belongs to MovingCircle",
        ),
    ] {
        assert!(error.to_string().contains(part), "{error}");
    }

    let bytes = std::fs::read(&file).unwrap();
    let flipped = (0..bytes.len())
        .step_by(97)
        .map(|place| [&bytes[..place], &[bytes[place] ^ 4], &bytes[place + 1..]].concat());
    for damaged in
        flipped.chain((0..40).chain([bytes.len() - 1]).map(|length| bytes[..length].to_vec()))
    {
        std::fs::write(&file, damaged).unwrap();
        assert!(matches!(refusal(settings()), Error::Format { .. }));
    }
    std::fs::write(&file, [&bytes[..8], &[4], &bytes[9..]].concat()).unwrap();
    assert!(refusal(settings()).to_string().contains("version 4"));
}

#[test]
fn a_failed_save_leaves_nothing_behind() {
    let (folder, simulation) = (
        tempfile::tempdir().unwrap(),
        Simulation::new(MovingCircle::default(), &method(1, 4, 4)).unwrap(),
    );
    std::fs::create_dir(folder.path().join("taken")).unwrap();
    for name in ["taken", "absent/run.stsurf"] {
        assert!(matches!(simulation.save(folder.path().join(name)), Err(Error::Io { .. })));
    }
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1);
}

/// Resumes one of the files that every release must open, and which are never written again.
fn archived<P: Problem>(name: &str, settings: &Settings, tolerance: f64) -> Report {
    let path = format!("{}/data/{name}", env!("CARGO_MANIFEST_DIR"));
    let resumed = Simulation::resume(P::default(), settings, path).unwrap();
    let saved = resumed.report();
    // Earlier releases measured the stored mass with one more Gauss point than the conservative form has.
    assert_close(resumed.integrate(|s| s.u), resumed.mass(), 1e-7);
    let last = saved.history[saved.slabs];
    assert!(last.min < last.mass / last.area && last.mass / last.area < last.max, "{last:?}");
    for (old, new) in finished(resumed).report().species.iter().zip(solved::<P>(settings).species) {
        let [old, new] = [&old.history, &new.history].map(|history| history[history.len() - 1]);
        assert_close(old.mass, new.mass, tolerance);
        assert_close(old.max, new.max, tolerance);
    }
    saved
}

#[test]
fn version_2_opens() {
    let saved = archived::<Archived>(
        "version-2.stsurf",
        &Settings::default().order(2).h(0.25).dt(0.25).tolerance(1e-4).conservative(false),
        1e-4,
    );
    assert!(saved.history[saved.slabs].time == 0.5 && saved.slabs > 2 && saved.rejected_steps > 0);
    assert!(
        !saved
            .warnings
            .iter()
            .any(|warning| matches!(warning, stsurf::Warning::OtherFormulas { .. }))
    );
    assert!(saved.estimated_error.space > 0.0 && saved.history[1].min < saved.history[1].max);
    let saved = archived::<TorusWithMass>(
        "version-2-surface.stsurf",
        &method(1, 3, 8).end(0.5).conservative(false),
        1e-2,
    );
    assert!(matches!(saved.warnings[..], [stsurf::Warning::TooCoarse { .. }, ..]));
}

#[test]
fn version_2_opens_with_numbers_and_a_surface_that_moves_itself() {
    let saved = archived::<ArchivedCell>("version-2-moving.stsurf", &method(2, 8, 8), 1e-3);
    assert_eq!((end(&saved).time, &saved.warnings[..]), (0.5, &[][..]));
    assert_close(last(&saved, "size"), std::f64::consts::PI * 0.55 * 0.55, 1e-3);
}

#[test]
fn version_2_opens_with_volumes() {
    let saved = archived::<ArchivedVolumes>("version-2-volumes.stsurf", &method(2, 6, 4), 1e-4);
    assert_eq!((end(&saved).time, saved.species.len()), (0.5, 3));
}

/// The last values are those that the release which saved them went on to.
#[test]
fn checkpoints_with_the_default_settings_go_on_with_their_mesh() {
    fn check<P: Problem>(name: &str, h: f64, [mass, max]: [f64; 2]) {
        let path = format!("{}/data/{name}.stsurf", env!("CARGO_MANIFEST_DIR"));
        let resumed = Simulation::resume(P::default(), &Settings::default(), path).unwrap();
        assert_eq!((resumed.time(), resumed.report().h), (0.5, h));
        let report = finished(resumed).report();
        assert_eq!((end(&report).time, report.finest_h), (1.0, h), "{name}");
        // The sphere's mesh misses 1%, which a new run on it says too.
        let kinds = |report: &stsurf::Report| {
            Vec::from_iter(report.warnings.iter().map(std::mem::discriminant))
        };
        assert_eq!(kinds(&report), kinds(&solved::<P>(&Settings::default().h(h))), "{name}");
        assert_close(end(&report).mass, mass, 1e-3);
        assert_close(end(&report).max, max, 1e-2);
    }
    check::<Archived>("version-2-default", 1.0 / 32.0, [7.069355, 2.248275]);
    check::<ArchivedCell>("version-2-default-moving", 1.0 / 32.0, [2.174334, 0.750117]);
    check::<ArchivedVolumes>("version-2-default-volumes", 1.0 / 32.0, [3.457245, 1.043100]);
    check::<ArchivedSphere>("version-2-default-surface", 1.0 / 12.0, [1.108402, 1.037017]);
}

#[test]
fn version_2_gives_its_degrees_and_steps_to_a_resume() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/data/version-2-volumes.stsurf");
    let [bare, told] = [Settings::default(), method(2, 6, 4)].map(|settings| {
        finished(Simulation::resume(ArchivedVolumes::default(), &settings, path).unwrap())
            .report()
            .species
    });
    assert_eq!(bare, told);
}

#[test]
fn version_3_opens_with_its_settings_and_its_mesh() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/data/version-3.stsurf");
    let square =
        Mesh::read(concat!(env!("CARGO_MANIFEST_DIR"), "/../studies/meshes/square.msh")).unwrap();
    let settings = method(2, 8, 4).mesh(square).beta(0.5).end(1.25);
    let resumed =
        finished(Simulation::resume(Archived::default(), &Settings::default(), path).unwrap())
            .report();
    let unbroken = solved::<Archived>(&settings);
    assert_eq!(resumed.slabs, unbroken.slabs);
    assert_close(end(&resumed).max, end(&unbroken).max, 1e-6);
}

#[test]
fn version_3_opens_with_a_refined_mesh_and_a_companion() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/data/version-3-adapted.stsurf");
    let resumed = Simulation::resume(Archived::default(), &Settings::default(), path).unwrap();
    assert_eq!(resumed.time(), 0.5);
    let report = finished(resumed).report();
    assert_eq!((report.accuracy, report.h, &report.warnings[..]), (Some(1e-3), 0.5, &[][..]));
    assert!(report.finest_h < 0.25 && report.errors.unwrap().linf_l2 < 1e-3, "{report:?}");
}

#[test]
fn a_file_in_the_way_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    let [saved, frame, picture] = ["run", "u.vtu", "u.png"].map(|name| folder.path().join(name));
    let mut simulation = Simulation::new(MovingCircle::default(), &method(1, 4, 4)).unwrap();
    let write = |simulation: &Simulation<MovingCircle>| {
        simulation
            .save(&saved)
            .and(simulation.write_vtk(&frame))
            .and(simulation.write_png(&picture))
            .unwrap();
        std::fs::read_dir(&folder).unwrap().count()
    };
    [&saved, &frame, &picture].iter().for_each(|path| std::fs::write(path, "a thesis").unwrap());
    assert_eq!(write(&simulation), 6);
    for (note, path) in simulation.report().notes.iter().zip([&saved, &frame, &picture]) {
        let kept = path.with_added_extension("1");
        assert!(
            note.contains(kept.to_str().unwrap()) && std::fs::read(kept).unwrap() == b"a thesis"
        );
    }

    // It replaces its own files, and so does a resume the checkpoint that it goes on from.
    simulation.step().unwrap();
    assert_eq!((write(&simulation), simulation.report().notes.len()), (6, 3));
    let mut resumed =
        Simulation::resume(MovingCircle::default(), &Settings::default(), &saved).unwrap();
    resumed.step().unwrap();
    assert_eq!(write(&resumed), 8);
}

#[test]
fn a_species_that_changed_its_place_is_refused() {
    macro_rules! placed {
        ($module:ident: $($place:tt)*) => {
            mod $module {
                stsurf::problem! {
                    pub(crate) struct Cell;
                    domain (x, y) in [-1, 1]^2;
                    time t in [0, 1];
                    φ = |(x, y)| - 0.6;
                    species c $($place)* { u0 = 1; }
                }
            }
        };
    }
    placed!(inside: in φ < 0);
    placed!(outside: in φ > 0);
    placed!(between:);
    fn refusal<Saved: Problem, Resumed: Problem>() -> String {
        let (file, settings) = (tempfile::NamedTempFile::new().unwrap(), method(1, 4, 4));
        Simulation::new(Saved::default(), &settings).unwrap().save(&file).unwrap();
        Simulation::resume(Resumed::default(), &settings, &file).unwrap_err().to_string()
    }
    for (error, part) in [
        (refusal::<inside::Cell, outside::Cell>(), "c in φ < 0, and the problem in φ > 0"),
        (refusal::<inside::Cell, between::Cell>(), "c in φ < 0, and the problem on Γ"),
        (refusal::<between::Cell, inside::Cell>(), "c on Γ, and the problem in φ < 0"),
    ] {
        assert!(error.contains(part), "{error}");
    }
}

#[test]
fn version_1_opens() {
    fn check<P: Problem>(name: &str, settings: Settings) {
        assert_eq!(archived::<P>(name, &settings, 1e-6).slabs, 2);
        // Version 1 was written with the paper's choices, which are no longer the defaults.
        archived::<P>(name, &settings.paper(false).conservative(false), 0.05);
    }
    let square =
        Mesh::read(concat!(env!("CARGO_MANIFEST_DIR"), "/../studies/meshes/square.msh")).unwrap();
    check::<Archived>("version-1.stsurf", paper(3, 4, 4));
    check::<Archived>("version-1-bisected.stsurf", paper(1, 8, 4).mesh(square));
    check::<TorusWithMass>("version-1-surface.stsurf", paper(1, 3, 8).geometry_order(2).end(0.5));
}

#[test]
fn other_formulas_are_named_and_other_spellings_are_not() {
    macro_rules! version {
        ($module:ident: $($statements:tt)*) => {
            mod $module {
                stsurf::problem! { pub(crate) struct Decay; domain (x, y) in [-1, 1]^2; $($statements)* }
            }
        };
    }
    version!(first: time t in [0, 1]; param μ = 1; φ = |(x, y)| - 0.6; species a { reaction = -a; u0 = 1; });
    version!(respelt: time t in [0, 2]; param mu = 3; phi=|(x,y)|-0.6;
        species a { u0 = 1; /* Linear. */ reaction = - a; } verify none;);
    version!(squared: time t in [0, 1]; param μ = 1; φ = |(x, y)| - 0.6; species a { reaction = -a^2; u0 = 1; });

    let (file, settings) = (tempfile::NamedTempFile::new().unwrap(), method(1, 16, 8));
    Simulation::new(first::Decay::default(), &settings).unwrap().save(&file).unwrap();
    let same = Simulation::resume(respelt::Decay::default(), &settings, &file).unwrap();
    assert_eq!(finished(same).report().warnings, []);

    // The warning lasts through later checkpoints.
    Simulation::resume(squared::Decay::default(), &settings, &file).unwrap().save(&file).unwrap();
    let warnings =
        Simulation::resume(squared::Decay::default(), &settings, &file).unwrap().report().warnings;
    assert!(matches!(warnings[..], [stsurf::Warning::OtherFormulas { .. }]));
    assert!(
        warnings[0].to_string().contains("`a: reaction=-a`, and now there is `a: reaction=-a^2`"),
        "{}",
        warnings[0]
    );
}
