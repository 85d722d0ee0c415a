//! Every message of the macro. `TRYBUILD=overwrite` renews the expected output.

#[test]
fn each_message_points_at_its_token() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}

#[test]
fn one_mistake_gives_one_error() {
    for name in
        ["syntax", "names", "shapes", "statements", "systems", "equations", "motion", "volumes"]
    {
        let read =
            |extension| std::fs::read_to_string(format!("tests/ui/{name}.{extension}")).unwrap();
        let messages = read("stderr")
            .lines()
            .filter(|line| line.starts_with("error") || line.starts_with("warning"))
            .count();
        assert_eq!(messages, read("rs").matches("problem!").count(), "{name}");
    }
}
