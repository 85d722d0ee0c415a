//! Polygons in tables, as spreadsheets, scripts and tracing programs write them.

use std::f64::consts::{PI, TAU};

use stsurf::{Problem, Settings, Shape, ShapeSettings, solve};

use super::{OnCurve, assert_is, assert_near, assert_refused, read, saved, stored};

const RECTANGLE: [[f64; 2]; 4] = [[1000.5, 0.0], [1400.5, 0.0], [1400.5, 200.25], [1000.5, 200.25]];

fn rows(points: &[[f64; 2]], row: impl Fn(f64, f64) -> String) -> String {
    points.iter().map(|&[x, y]| row(x, y) + "\n").collect()
}

fn plain(points: &[[f64; 2]]) -> String {
    rows(points, |x, y| format!("{x},{y}"))
}

fn polygon(text: &str) -> Result<Shape, String> {
    read("csv", text, &ShapeSettings::default())
}

fn star(count: u32, radius: impl Fn(f64) -> f64) -> Vec<[f64; 2]> {
    let angles = (0..count).map(|i| TAU * f64::from(i) / f64::from(count));
    angles.map(|angle| [radius(angle) * angle.cos(), radius(angle) * angle.sin()]).collect()
}

fn length(points: &[[f64; 2]]) -> f64 {
    let next = points.iter().cycle().skip(1);
    points.iter().zip(next).map(|(a, b)| (a[0] - b[0]).hypot(a[1] - b[1])).sum()
}

#[test]
fn each_way_to_write_a_table_gives_the_same_polygon() {
    let body = |row: fn(f64, f64) -> String| rows(&RECTANGLE, row);
    let grouped = body(|x, y| format!("{x};{y}"))
        .replace('.', ",")
        .replace("1000", "1.000")
        .replace("1400", "1.400");
    for (text, unit) in [
        (format!("# y,x\n{}", body(|x, y| format!("{y},{x}"))), None),
        (format!("# Traced by hand\n# y, x\n{}", body(|x, y| format!("{y:e} {x:e}"))), None),
        (
            format!(
                "Cell 3, left\nPixel,0.25\n\nY (um),X (um)\n{}",
                body(|x, y| format!("{y},{x}"))
            ),
            Some("µm"),
        ),
        (
            format!("x [nm] y [nm]\r{}", body(|x, y| format!("{x}  {y}")).replace('\n', "\r")),
            Some("nm"),
        ),
        (format!("sep=;\nx;y\nmm;mm\n{grouped}"), Some("mm")),
        (
            body(|x, y| format!("\"{x}\",{y}")).replace("1000", "1,000").replace("1400", "1,400"),
            None,
        ),
        (body(|x, y| format!("{x} {y}")).replace('.', ","), None),
        (format!("4\n{}", body(|x, y| format!(",{x},,{y},"))), None),
        (format!("\"x\" \"y\"\n{}", body(|x, y| format!("\"a\" {x} {y}"))), None),
        (format!("note,x,y\n{}", body(|x, y| format!("\"one,\ntwo\",{x},{y}"))), None),
        (format!("# y_um,x_um\n{}", body(|x, y| format!("{y},{x}"))), Some("µm")),
        (
            format!(
                "Position Y,Position X,Position Z,side\n{}",
                body(|x, y| format!("{y},{x},3,{}", x + y))
            ),
            None,
        ),
        (format!(",V1,V2\n{}", body(|x, y| format!("7,{x},{y}"))), None),
        (format!("x,y,note\n{}", body(|x, y| format!("{x},{y},\""))), None),
        (body(|x, y| format!("{x},{y}\n# 5\" further\n#1,2")), None),
    ] {
        let shape = polygon(&text).unwrap_or_else(|message| panic!("{text}: {message}"));
        assert_is(&shape, 1, [1200.5, 400.0 * 200.25], 0.01);
        assert_eq!((shape.frames()[0].data_area, shape.unit()), (Some(1200.5), unit), "{text}");
        assert!(
            OnCurve { level: shape.field(), mu: 1.0 }.at([1390.0, 100.0], 0.0).phi < 0.0,
            "{text}"
        );
    }
    let shape = Shape::read(&[stored("savetxt_header.csv")], &ShapeSettings::default()).unwrap();
    assert!(OnCurve { level: shape.field(), mu: 1.0 }.at([0.0, 1.9], 0.0).phi < 0.0);
}

#[test]
fn a_row_that_cannot_be_read_is_named_wherever_it_stands() {
    for bad in [
        "#N/A,#N/A",
        "#DIV/0!,3",
        "####,3",
        "NA,NA",
        "nan,1",
        "?,?",
        ",5",
        "5",
        "1,2,3",
        "O,4",
        "1O,2O",
    ] {
        for (header, place) in
            ["", "x,y\n"].into_iter().flat_map(|header| [(header, 0), (header, 2), (header, 4)])
        {
            let (before, after) = RECTANGLE.split_at(place);
            let line = place + 1 + header.lines().count();
            let text = format!("{header}{}{bad}\n{}", plain(before), plain(after));
            assert_refused(polygon(&text), &format!("line {line} (`{bad}`)"));
        }
    }
    assert_refused(polygon(&format!("x,y\nerror,error\n{}", plain(&RECTANGLE))), "line 2");
    assert_refused(polygon(&format!("x,y\n\"1,2\n{}", plain(&RECTANGLE))), "line 2");
    assert_refused(polygon("x,y,name\n0,0,a\n3,0,b\n#N/A,1,c\n3,3,d"), "line 4");
    assert_refused(polygon("x\ty\n0\t0\t1\n3\t0\t1\n3\t3\t1"), "more cells than the header");
    assert_refused(
        polygon("1,000\t1,000\n8,000\t1,000\n8,000\t2,000"),
        "may have decimals or thousands",
    );
    assert_refused(polygon("0,1\n0.5,0.5\n4.0,0.5\n4.0,3.0"), "may be a header or a row");
    assert_refused(
        polygon("900\t0\n1,200\t0\n1,200\t300"),
        "`1,200` may have decimals or thousands",
    );
    assert_refused(polygon("x (nm),y (um)\n0,0\n1,0\n0,1"), "different units");
    let excel = Shape::read(&[stored("excel-na.csv")], &ShapeSettings::default());
    assert_refused(excel.map_err(|error| error.to_string()), "line 5 (`#N/A,#N/A`)");
}

#[test]
fn a_polygon_with_ruffles_keeps_its_length_in_the_run() {
    for (count, ruffles, height) in [(600, 40.0, 0.05), (1500, 150.0, 0.015), (24, 12.0, 0.3)] {
        let points = star(count, |angle| 1.0 + height * (ruffles * angle).cos());
        let shape = polygon(&plain(&points)).unwrap();
        assert_near(shape.frames()[0].data_area.unwrap(), length(&points), 1e-12);
        assert_near(shape.frames()[0].area, length(&points), 0.01);
        assert_eq!((shape.warnings(), shape.notes()), (&[][..], &[][..]));
        if count == 600 {
            let report =
                solve(OnCurve { level: shape.field(), mu: 1.0 }, &Settings::default().end(0.01))
                    .unwrap();
            assert_near(report.history[0].area, length(&points), 0.01);
            assert_eq!(report.warnings, []);
        }
    }
}

#[test]
fn polygons_may_overlap_share_a_side_or_lie_far_from_the_origin() {
    let square = |left: f64| {
        plain(&[[left, 0.0], [left + 2.0, 0.0], [left + 2.0, 2.0], [left, 2.0], [left, 0.0]])
    };
    assert_is(&polygon(&(square(0.0) + &square(2.0))).unwrap(), 1, [12.0, 8.0], 0.01);
    assert_is(&polygon(&(square(0.0) + &square(0.0))).unwrap(), 1, [8.0, 4.0], 0.01);
    assert_is(&polygon("0,0\n3,0\n3,3\n0,3\n\n4,0\n7,0\n7,3\n4,3").unwrap(), 2, [24.0, 18.0], 0.01);
    let numbered = |name: &str| {
        let block = |id: f64| rows(&star(40, |_| 1.0), |x, y| format!("{},{y},{id}", x + 3.0 * id));
        polygon(&format!("x,y,{name}\n{}{}", block(0.0), block(1.0)))
    };
    assert_eq!(numbered("track_id").unwrap().frames()[0].pieces, 2);
    assert_refused(numbered("Frame_No"), "column 3 numbers several frames");
    assert_refused(numbered("k"), "name the column `id`");
    assert_refused(polygon("centroid-0,centroid-1\n0,0\n1,0\n0,1"), "`--axes yx`");
    assert!(
        polygon(&plain(&star(100, |_| 1.0)[..50])).unwrap().notes()[0].contains("not cut short")
    );
    let crossed = polygon("0,0\n4,3\n4,0\n0,1\n2,4\n3,-1").unwrap();
    assert!(crossed.warnings()[0].to_string().contains("crosses itself"), "{crossed}");
    let circle = star(200, |_| 1.0);
    let interrupted =
        polygon(&circle.chunks(50).map(plain).collect::<Vec<_>>().join("\n")).unwrap();
    assert_is(&interrupted, 1, [TAU, PI], 0.01);
    assert!(interrupted.notes()[0].contains("go on over the empty line"));
    let moved = |by: [f64; 2]| rows(&circle, |x, y| format!("{},{}", x + by[0], y + by[1]));
    let united = polygon(&format!("{}\n{}", moved([0.0; 2]), moved([1.0, 0.0]))).unwrap();
    assert_near(united.frames()[0].data_area.unwrap(), 8.0 * PI / 3.0, 0.01);
    assert!(united.warnings().is_empty() && united.smoothing()[0] > 0.01, "{united}");

    let far = polygon(&moved([5e5, 4e5])).unwrap();
    let report = solve(
        OnCurve { level: far.field(), mu: 1.0 },
        &Settings::default().order(2).h(0.1).dt(1.0),
    )
    .unwrap();
    assert_near(report.history[0].area, TAU, 1e-3);
}

#[test]
fn cellposes_outlines_lose_the_steps_of_their_pixels() {
    let outline = |centre: f64, radius: f64| {
        let mut pixels: Vec<String> = star(2000, |_| radius)
            .iter()
            .map(|[x, y]| format!("{},{}", (x + centre).round(), (y + 50.0).round()))
            .collect();
        pixels.dedup();
        pixels.join(",")
    };
    // The first cell has a spur, and the second was too small for an outline.
    let text = format!("{},71,50,72,50,71,50\n\n{}\n", outline(40.0, 30.0), outline(120.0, 20.0));
    let folder = tempfile::tempdir().unwrap();
    let file = saved(folder.path(), "cells_cp_outlines.txt", text);
    let read = |settings: ShapeSettings| {
        Shape::read(&[&file], &settings).map_err(|error| error.to_string())
    };
    let both = read(ShapeSettings::default()).unwrap();
    assert_eq!((both.frames()[0].pieces, both.warnings()), (2, &[][..]));
    assert_near(both.frames()[0].area, TAU * 50.0, 0.01);
    assert!(both.notes()[0].contains("follows the pixels"));
    let third = read(ShapeSettings::default().label(3).spacing(&[0.5, 0.5])).unwrap();
    assert_near(third.frames()[0].volume, PI * 100.0, 0.01);
    assert_refused(read(ShapeSettings::default().label(2)), "no outline on line 2");
    // A row of x and a row of y must not be taken for two outlines.
    assert_refused(polygon("0,3,4,4,3,0\n0,0,1,2,3,3"), "transpose the table");
}
