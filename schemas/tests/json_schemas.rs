//! Run with `UPDATE_SCHEMAS=1` to rewrite the files in `json/`.

use schemars::schema_for;
use tracewright_schemas::{config, summary, template};

#[test]
fn published_schemas_match_the_types() {
    for (name, schema) in [
        ("campaign", schema_for!(config::CampaignConfig)),
        ("daemon", schema_for!(config::DaemonConfig)),
        ("design-space", schema_for!(config::SpaceConfig)),
        ("summary", schema_for!(summary::SummaryFile)),
        ("waivers", schema_for!(tracewright_schemas::coverage::Waivers)),
        ("template", schema_for!(template::Template)),
    ] {
        let path = format!("{}/json/{name}.schema.json", env!("CARGO_MANIFEST_DIR"));
        let generated = serde_json::to_string_pretty(&schema).unwrap() + "\n";
        if std::env::var_os("UPDATE_SCHEMAS").is_some() {
            std::fs::write(&path, &generated).unwrap();
        }
        assert_eq!(std::fs::read_to_string(&path).unwrap(), generated, "{name}: rerun with UPDATE_SCHEMAS=1");
    }
}
