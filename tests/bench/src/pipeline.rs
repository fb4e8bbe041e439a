//! A trace like that of the FOLCSL paper's pipeline, with a few violations of C.3 and C.4.

use std::collections::BTreeMap;
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::Result;
use rand::prelude::*;
use rand_pcg::Pcg64;

pub fn write(events: u64, addresses: u64, path: &Path) -> Result<()> {
    let (mut out, mut random) = (BufWriter::new(std::fs::File::create(path)?), Pcg64::seed_from_u64(1));
    let (mut coming, mut planned) = (BTreeMap::<u64, Vec<(u64, &str, &str)>>::new(), 0);
    writeln!(out, "a,c,s,t,h")?;
    for number in 0.. {
        let (fetch, kind) = (number / 2, ["ALU", "ALU", "ALU", "LOAD", "STORE", "BRANCH"][random.random_range(0..6)]);
        let stages: &[&str] = match kind {
            _ if random.random_bool(0.05) => &["IF", "RB"],
            "LOAD" if random.random_bool(0.5) => &["IF", "ID", "EX", "MEMPORT", "WB"],
            _ => &["IF", "ID", "EX", "WB"],
        };
        let mut time = fetch;
        for &stage in stages.iter().filter(|_| planned < events) {
            coming.entry(time).or_default().push((number, stage, kind));
            time += match stage {
                "IF" if random.random_bool(1e-4) => 9,
                "IF" => random.random_range(1..4),
                _ => 1,
            };
        }
        planned += stages.len() as u64;
        while let Some(cycle) = coming.first_entry().filter(|cycle| *cycle.key() < fetch) {
            let (time, rows) = cycle.remove_entry();
            for (number, stage, kind) in rows {
                writeln!(out, "{},{},{stage},{time},{kind}", 0x40_0000 + number % addresses * 4, number / addresses)?;
            }
        }
        if coming.is_empty() {
            break;
        }
    }
    Ok(out.flush()?)
}
