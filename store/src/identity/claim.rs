//! An arrival, put in the terms in which runs are compared.

use std::path::Path;

use tracewright_schemas::labels::Labels;
use tracewright_schemas::run::Run;

use super::marks::{Mark, file_slot, labels_hash, name_of, open_slot, place_of, source_of, title_of};
use crate::arrival::{Arrival, Way};
use crate::unique_id;

/// Where a run lies.
#[derive(Default)]
pub(crate) struct Whereabouts {
    /// The hashes of its path, with links resolved and without.
    pub places: Vec<u64>,
    /// The sources that its file has been, perhaps under another path.
    pub earlier_writings: Vec<String>,
}

impl Whereabouts {
    /// Whether this is the path or the file in which the mark's run first came.
    pub fn is_home_of(&self, mark: &Mark) -> bool {
        let is_same_file = self.earlier_writings.iter().any(|source| source_of(&mark.slot) == Some(source));
        mark.home.is_some_and(|home| is_same_file || self.places.contains(&home))
    }
}

/// A run, with the evidence of which run it is.
pub(super) struct Claim {
    /// With all its labels.
    pub run: Run,
    pub mark: Mark,
    /// For a folder, the marks of its files.
    pub files: Vec<Mark>,
    /// A mark that only ties the run to a file: to the one that a summary is in, or to a `run.json`.
    pub container: Option<Mark>,
    pub whereabouts: Whereabouts,
    /// The slot of a try that was cut off, which this run ends.
    pub supersedes: Option<String>,
    /// Labels that it takes even if the store has it under others.
    pub given_labels: Labels,
    /// Someone waits for its receipt.
    pub is_sent: bool,
}

/// A unique id that sorts after earlier ones, so that the runs of one commit share a page of the index.
fn rising_id() -> String {
    let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis();
    format!("{now:012x}{}", &unique_id()[..20])
}

impl Claim {
    pub fn of(arrival: &Arrival) -> Claim {
        let mut run = arrival.run.clone();
        let title = title_of(&run);
        run.is_left_out = !arrival.includes_failed && run.has_failed_coverage();
        run.relabel(&arrival.given_labels);
        run.label(&arrival.found_labels);
        let mut claim = Claim {
            mark: Mark {
                content: run.content,
                title: Some(title),
                labels: Some(labels_hash(&run.labels)),
                ..Mark::default()
            },
            run,
            files: Vec::new(),
            container: None,
            whereabouts: Whereabouts::default(),
            supersedes: None,
            given_labels: arrival.given_labels.clone(),
            is_sent: matches!(arrival.way, Way::Sent { .. }),
        };
        match &claim.run.id {
            Some(id) => claim.mark.slot = format!("id:{id}"),
            None => claim.locate(&arrival.way),
        }
        if let (Some(_), Way::Watched(file)) = (&claim.run.id, &arrival.way) {
            claim.container = Some(Mark { slot: file_slot(&file.source, file.position), ..Mark::default() });
        }
        claim
    }

    fn locate(&mut self, way: &Way) {
        let is_whole = !self.run.summary.incomplete;
        match way {
            Way::Watched(file) => {
                self.mark.slot = file_slot(&file.source, file.position);
                self.mark.position = file.position;
                self.mark.time = Some(file.time);
                self.mark.name = is_whole.then(|| name_of(&self.run));
                self.whereabouts.places = vec![place_of(&file.path), place_of(&file.matched_path)];
                self.whereabouts.earlier_writings.clone_from(&file.earlier_writings);
            }
            Way::Sent { name, position, time } if name.is_some() || self.run.is_named => {
                let open = open_slot(&self.run.summary.name, &self.run.labels);
                self.mark.position = *position;
                self.mark.time = *time;
                self.whereabouts.places.extend(name.as_ref().map(|name| place_of(Path::new(name))));
                if is_whole {
                    self.mark.slot = format!("sent:{}", rising_id());
                    self.mark.name = Some(name_of(&self.run));
                    self.supersedes = Some(open);
                } else {
                    self.mark.slot = open;
                }
            }
            Way::Sent { .. } | Way::Launched => self.mark.slot = rising_id(),
        }
    }
}
