//! Run with `UPDATE_SCHEMAS=1` to rewrite the file in `json/`.

#[test]
fn the_published_schema_of_deliveries_matches_the_type() {
    let schema = schemars::schema_for!(tracewright_schemas::delivery::Delivery);
    let generated = serde_json::to_string_pretty(&schema).unwrap() + "\n";
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/json/delivery.schema.json");
    if std::env::var_os("UPDATE_SCHEMAS").is_some() {
        std::fs::write(path, &generated).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == generated, "rerun with UPDATE_SCHEMAS=1");
}
