//! Unstructured meshes: from arrays, from Gmsh's files, and bisected.

use stsurf::prelude::*;
use stsurf_tests::*;

const SQUARE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../studies/meshes/square.msh");

const OLD: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 2 0 0\n3 2 1 0\n4 0 1 0\n$EndNodes\n\
                   $Elements\n3\n1 1 2 1 1 1 2\n2 2 2 1 1 1 2 3\n3 2 2 1 1 1 3 4\n$EndElements\n";
const NEW: &str = "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 4 1 4\n2 1 0 4\n1\n2\n3\n4\n0 0 0\n2 0 0\n2 1 0\n0 1 0\n$EndNodes\n\
                   $Elements\n1 2 1 2\n2 1 2 2\n1 1 2 3\n2 1 3 4\n$EndElements\n";

fn read(bytes: impl AsRef<[u8]>) -> Result<Mesh, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Mesh::read(&file).map_err(|error| error.to_string())
}

#[test]
fn ways_of_saving_change_nothing() {
    let rectangle =
        Mesh::new(&[[0.0, 0.0], [2.0, 0.0], [2.0, 1.0], [0.0, 1.0]], &[[0, 1, 2], [0, 2, 3]])
            .unwrap();
    assert_eq!((rectangle.measure(), rectangle.dimension()), (2.0, 2));
    for text in [
        OLD.to_owned(),
        NEW.to_owned(),
        OLD.replace('\n', "\r\n"),
        NEW.replace('\n', " \r\n\r\n").trim_end().to_owned(),
        format!("\u{feff}{NEW}"),
        format!("$Comments\nby $Nodes\n$EndComments\n{OLD}$NodeData\n1\n\"u\"\n$EndNodeData\n"),
        OLD.replace("4\n1 0 0 0\n2 2 0 0", "5\n2 2 0 0\n77 9 9 9\n1 0 0 0"),
        OLD.replace("4 0 1 0", "900000000000 0 1 0").replace("1 3 4\n", "1 3 900000000000\n"),
        OLD.replace("2 1 1 1", "2 0 0 1"),
        OLD.replace("1 2 3\n", "1 3 2\n"),
        format!("# Ours.\n{}done", OLD.replace("$Nodes", "made by a $cript\n$Nodes")),
        OLD.replace("$Elements", "$Nodes\n2\n3 2 1 0\n1 0 0 0\n$EndNodes\n$Elements"),
        OLD.replace("3 2 2 1 1 1 3 4", &format!("3 52 2 1 1 1 3 4{}", " 2".repeat(15))),
        OLD.replace("3 2 1 0\n4 0 1 0", "3 2 1 4e-9\n4 0 1 -4e-9"),
        OLD.replace("3 2 1 0\n4 0 1 0", "3 2 0 1\n4 0 0 1"),
        OLD.replace("1 0 0 0\n2 2 0 0\n3 2 1 0\n4 0 1 0", "1 7 0 0\n2 7 2 0\n3 7 2 1\n4 7 0 1"),
        NEW.replace("2 1 0 4", "2 1 1 4")
            .replace("0 0 0\n2 0 0\n2 1 0\n0 1 0", "0 0 0 0 0\n2 0 0 1 0\n2 1 0 1 1\n0 1 0 0 1"),
    ] {
        assert_eq!(read(&text), Ok(rectangle.clone()), "{text}");
    }
}

#[test]
fn a_fault_is_named_with_its_place() {
    for (text, parts) in [
        (OLD.replace("2 2 0 0", "2 2,5 0 0"), ["line 7", "`2,5`"]),
        (OLD.replace("2 2 0 0", "2 nan 0 0"), ["line 7", "NaN"]),
        (OLD.replace("1 3 4\n", "1 3 5\n"), ["line 15", "node 5"]),
        (OLD.replace("$Nodes\n4", "$Nodes\n4000000000000"), ["line 10", "count"]),
        (NEW.replace("2 1 0 4", "2 1 0 18446744073709551615"), ["line 11", "count"]),
        (NEW.replace("1 2 1 2", "1 3 1 2"), ["line 17", "counts 3"]),
        (OLD.replace("3 2 2 1 1 1 3 4", "3 3 2 1 1 1 2 3 4"), ["quadrilaterals", "Recombine"]),
        ("$NOD\n1\n1 0 0 0\n$ENDNOD\n".to_owned(), ["version is 1", "msh41"]),
        (OLD.replace("3 2 2 1", "3 34 2 1"), ["type 34", "-order 1"]),
        (
            OLD.replace("$Elements", "$Nodes\n1\n3 2 2 0\n$EndNodes\n$Elements"),
            ["second $Nodes", "node 3"],
        ),
        (OLD.replace("3 2 1 0\n4 0 1 0", "3 2 1 1\n4 0 1 1"), ["tilted plane", "2D"]),
        (NEW.replace("4.1", "4"), ["version is 4", "msh41"]),
        (OLD.replace("3 2 1 0", "3 2 1 1"), ["plane", "gmsh -3"]),
        (OLD.replace("3 2 1 0", "3 1 0 0"), ["flat", "mesh the domain again"]),
        ("a cube".to_owned(), ["line 1", "not a Gmsh mesh"]),
        ("solid cube".to_owned(), ["triangles", "--surface"]),
    ] {
        let message = read(&text).unwrap_err();
        assert!(parts.iter().all(|part| message.contains(part)), "{message}");
    }
    for text in [OLD, NEW] {
        for length in 0..text.len() - 1 {
            assert!(read(&text[..length]).unwrap_err().contains("in line "), "{length}");
        }
    }
    assert!(Mesh::read("absent.msh").unwrap_err().to_string().contains("cannot read absent.msh"));
}

#[test]
fn arrays_that_are_no_mesh_are_refused() {
    let points = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [f64::NAN, 0.0]];
    let inside = [[0.0, 0.0], [9.0, 0.0], [0.0, 9.0], [1.0, 1.0], [2.0, 1.0], [1.0, 2.0]];
    assert!(Mesh::new(&inside, &[[0, 1, 4], [2, 3, 5]]).is_ok());
    for (mesh, part) in [
        (Mesh::new(&points, &[[0, 1, 4]]), "count them from 0"),
        (Mesh::new(&points, &[[0, 1, 3]]), "finite"),
        (Mesh::new(&points, &[[0, 1, 1]]), "flat"),
        (Mesh::new(&points, &[[0, 1, 2, 0]]), "2 and 3"),
        (Mesh::new(&inside, &[[0, 1, 2], [0, 1, 3]]), "overlap"),
        (Mesh::new(&inside, &[[0, 1, 2], [3, 4, 5]]), "overlap"),
        (Mesh::new::<2, 3>(&points, &[]), "no cells"),
    ] {
        assert!(mesh.unwrap_err().to_string().contains(part), "{part}");
    }
    let flat = Settings::default().mesh(Mesh::read(SQUARE).unwrap());
    assert!(stsurf::solve(TwistingTorus::default(), &flat).unwrap_err().to_string().contains("2D"));
}

#[test]
fn the_lattice_as_arrays_gives_the_lattices_results() {
    let points: Vec<_> = (0..17 * 17)
        .map(|i| [f64::from(i / 17) / 8.0 - 1.0, f64::from(i % 17) / 8.0 - 1.0])
        .collect();
    let cells: Vec<_> = (0..256)
        .map(|i| i / 16 * 17 + i % 16)
        .flat_map(|i| [[i, i + 1, i + 18], [i, i + 17, i + 18]])
        .collect();
    let stored = errors::<MovingCircle>(&method(2, 8, 8).mesh(Mesh::new(&points, &cells).unwrap()));
    assert_close(stored.energy, errors::<MovingCircle>(&method(2, 8, 8)).energy, 1e-9);
}

#[test]
fn bisected_meshes_keep_the_order() {
    let square = Mesh::read(SQUARE).unwrap();
    assert_converges::<MovingCircle>(
        [16, 32].map(|n| method(3, n, n).mesh(square.clone())),
        3.7,
        3e-7,
    );

    let corners: Vec<_> =
        (0..8).map(|i| [i & 1, i >> 1 & 1, i >> 2].map(|side| f64::from(2 * side - 1))).collect();
    let five = Mesh::new(
        &corners,
        &[[0, 1, 2, 4], [1, 2, 3, 7], [1, 4, 5, 7], [2, 4, 6, 7], [1, 2, 4, 7]],
    )
    .unwrap();
    assert_converges::<TwistingTorus>(
        [8, 16].map(|n| method(1, n, 4 * n).end(0.125).mesh(five.clone())),
        1.7,
        1e-3,
    );
}

#[test]
fn leaving_a_mesh_is_an_error() {
    let half =
        Mesh::new(&[[-0.2, -1.0], [1.0, -1.0], [1.0, 1.0], [-0.2, 1.0]], &[[0, 1, 2], [0, 2, 3]])
            .unwrap();
    let error = stsurf::solve(MovingCircle::default(), &method(1, 16, 16).mesh(half)).unwrap_err();
    assert!(
        matches!(error, stsurf::Error::SurfaceLeavesMesh { time, .. } if (time - 0.35).abs() < 0.02),
        "{error}"
    );
}

#[test]
fn a_seam_is_named_once_the_surface_meets_it() {
    let halves = |right: [usize; 2]| {
        let points = [-1.0, -0.2, -0.2, 1.0].map(|x| [[x, -1.0], [x, 1.0]]);
        let cells = [[0, 2, 3], [0, 3, 1], [right[0], 6, 7], [right[0], 7, right[1]]];
        method(1, 16, 16).mesh(Mesh::new(points.as_flattened(), &cells).unwrap())
    };
    solved::<MovingCircle>(&halves([4, 5]).end(0.25));
    let message = stsurf::solve(MovingCircle::default(), &halves([4, 5])).unwrap_err().to_string();
    assert!(
        message.contains("seam of the mesh near (-0.2, ") && message.contains("BooleanFragments"),
        "{message}"
    );
    solved::<MovingCircle>(&halves([2, 3]));
}

/// `.ci/run` names other people's meshes, and some that Gmsh has just written, in a list:
/// each line has a path, and its measure or a word of the refusal.
#[test]
#[ignore = "needs the list that .ci/run makes"]
fn foreign_meshes_have_their_measure() {
    let list = std::fs::read_to_string(std::env::var("STSURF_MESHES").unwrap()).unwrap();
    assert!(list.lines().count() > 0);
    for (path, expected) in list.lines().map(|line| line.rsplit_once(' ').unwrap()) {
        println!("{path}");
        let bytes = std::fs::read(path).unwrap();
        let Ok(measure) = expected.parse() else {
            assert!(read(bytes).unwrap_err().contains(expected));
            continue;
        };
        assert_close(Mesh::read(path).unwrap().measure(), measure, 1e-11);
        let end = bytes.windows(12).position(|word| word == b"$EndElements").unwrap();
        for length in (1..20).map(|part| end * part / 20) {
            let message = read(&bytes[..length]).unwrap_err();
            assert!(message.contains("in line ") || message.contains("at byte "), "{message}");
        }
    }
}

stsurf::problem! {
    struct Channel;
    domain (x, y, z) in [0, 1] * [0, 2] * [0, 3];

    φ = |(x - 1/2, y - 1, z - 3/2)| - 0.4;
    species c in φ > 0 { value on inlet = 1;  outflow on outlet = 2*c - 1;  value on φ = 1 - z/7; }
    number entering = integral(c on inlet);
    number leaving = integral(c on outlet);
}

/// `.ci/run` has Gmsh write a box in each format, with the groups `inlet` at z = 0 and `outlet` at z = 3.
#[test]
#[ignore = "needs the list that .ci/run makes"]
fn physical_groups_take_conditions() {
    let list = std::fs::read_to_string(std::env::var("STSURF_GROUPS").unwrap()).unwrap();
    assert!(list.lines().count() > 0);
    for path in list.lines() {
        let settings = Settings::default().order(1).h(0.25).mesh(Mesh::read(path).unwrap());
        // The solution is 1 − z/7, which the elements hold exactly.
        let numbers = solved::<Channel>(&settings.estimate(false)).numbers;
        assert_close(numbers[0].history[0], 2.0, 1e-9);
        assert_close(numbers[1].history[0], 8.0 / 7.0, 1e-6);
    }
    let message = stsurf::solve(Channel::default(), &Settings::default()).unwrap_err().to_string();
    assert!(message.contains("inlet") && message.contains("physical group"), "{message}");
}
