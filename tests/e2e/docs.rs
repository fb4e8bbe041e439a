//! Runs the manual. A page's blocks share a folder, in order:
//!
//! - `sh` is run, and must succeed, or exit with the N of `sh exits=N`.
//! - `sh serve` starts a daemon, which stays up until the page's end.
//! - A block with `file=NAME` is saved under that name. Rules and configs are validated too.
//! - `console` is for commands that need more than the binary, and is not run here.

use crate::support::{Scratch, eventually, free_address, repository};

fn blocks(page: &str) -> Vec<(String, String)> {
    let text = std::fs::read_to_string(repository("docs").join(page)).unwrap();
    let fenced = text.split("\n```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap());
    fenced.map(|(label, body)| (label.into(), format!("{body}\n"))).collect()
}

/// The page's block that starts so.
pub fn block(page: &str, start: &str) -> String {
    blocks(page).into_iter().find(|(_, body)| body.starts_with(start)).unwrap().1
}

fn follow(page: &str) {
    let (scratch, http, mut daemons) = (Scratch::new(), free_address(), Vec::new());
    let tcp = free_address();
    for (label, body) in blocks(page) {
        let body = body.replace("127.0.0.1:9464", &http).replace("127.0.0.1:9465", &tcp);
        let option = |name| label.split(' ').find_map(|word| word.strip_prefix(name));
        option("file=").iter().for_each(|file| scratch.write(file, &body));
        match (label.split(' ').next().unwrap(), option("file=")) {
            ("sh", None) if option("serve").is_some() => daemons.push(scratch.start(&format!("exec {body}"))),
            ("sh", None) => {
                let status = option("exits=").map_or(0, |status| status.parse().unwrap());
                // A reader gives the daemon a moment, too.
                if !daemons.is_empty() && body.starts_with("curl") {
                    eventually(&body, || (scratch.shell(&body).status == status).then_some(()));
                } else {
                    scratch.shell(&body).exits(status);
                }
            }
            ("fol", _) => {
                scratch.write("example.fol", &body);
                scratch.write("example.toml", "rules = ['example.fol']");
                scratch.run("validate example.toml").exits(0);
            }
            ("toml", Some("waivers.toml")) => {}
            ("toml", file) => {
                scratch.write(file.unwrap_or("example.toml"), &body);
                scratch.run(&format!("validate {}", file.unwrap_or("example.toml"))).exits(0);
            }
            _ => {}
        }
    }
}

#[test]
fn the_manual_works_as_written() {
    let pages = repository("docs").read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let pages: Vec<String> = pages.filter(|name| name.ends_with(".md")).collect();
    assert!(pages.len() > 5);
    for page in pages {
        println!("{page}");
        follow(&page);
    }
}
