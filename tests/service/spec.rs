use crate::server::*;

#[test]
fn the_committed_spec_is_the_one_served() {
    let served = String::from_utf8(Server::start(&[]).bytes("/openapi.yaml")).unwrap();
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/openapi.yaml");
    if std::env::var_os("UPDATE_OPENAPI").is_some() {
        std::fs::write(path, &served).unwrap();
    }
    let committed = std::fs::read_to_string(path).unwrap();
    assert!(committed == served, "run `UPDATE_OPENAPI=1 cargo test spec`, and read the difference");
    for reference in served.split("#/components/schemas/").skip(1) {
        let name = reference.split('\'').next().unwrap();
        assert!(served.contains(&format!("\n    {name}:\n")), "the schema {name} is missing");
    }
}

#[test]
fn the_docs_and_probes_are_served_from_the_binary() {
    let server = Server::start(&[]);
    let text = |path| String::from_utf8(server.bytes(path)).unwrap();
    assert!(text("/docs").contains("swagger-ui-bundle.js") && !text("/").contains("://"));
    assert!(text("/docs/swagger-ui-bundle.js").len() > 100_000);
    assert!(text("/docs/swagger-initializer.js").contains("../openapi.yaml"));
    assert_eq!([text("/healthz"), text("/readyz")], ["ok\n"; 2]);
}
