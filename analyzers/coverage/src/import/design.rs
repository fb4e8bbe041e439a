//! Every run of a design lists the same points in the same order, so after the first file the others
//! need only hashing, not parsing.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use tracewright_schemas::coverage::{Hits, Model};
use xxhash_rust::xxh3::xxh3_64;

use super::builder::Builder;
use super::{Format, ImportError, MOST_BINS, too_many_points};

/// Threads that meet a design this large take turns, so that only the first builds its model.
const LARGE_DESIGN_POINTS: usize = 50_000;
/// Any odd number with well-mixed bits would do. This one is 2^64 over the golden ratio.
const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;

/// The large designs that some importer holds.
static LARGE_DESIGNS: Mutex<Vec<Weak<Design>>> = Mutex::new(Vec::new());

/// A file's counts, and a hash of their keys in order.
pub(super) struct Points {
    keys_hash: u64,
    pub hits: Vec<u64>,
}

impl Points {
    pub fn new(format: Format) -> Points {
        Points { keys_hash: format as u64, hits: Vec::new() }
    }

    pub fn push(&mut self, key: &[u8], hits: u64, line: u64) -> Result<(), ImportError> {
        if self.hits.len() == MOST_BINS {
            return Err(too_many_points(line));
        }
        self.keys_hash = (self.keys_hash.rotate_left(u32::BITS) ^ xxh3_64(key)).wrapping_mul(MIXER);
        self.hits.push(hits);
        Ok(())
    }
}

/// A design's bins, and the position of each point's.
pub(super) type Built = (Builder, Vec<u32>);

struct Design {
    keys_hash: u64,
    positions: Vec<u32>,
    model: Arc<Model>,
}

impl Design {
    fn new(points: &Points, (builder, positions): Built) -> Arc<Design> {
        Arc::new(Design { keys_hash: points.keys_hash, positions, model: builder.finish().model })
    }

    fn lists(&self, points: &Points) -> bool {
        self.keys_hash == points.keys_hash && self.positions.len() == points.hits.len()
    }
}

#[derive(Default)]
pub(super) struct LastDesign(Option<Arc<Design>>);

impl LastDesign {
    /// `build` is called only for a design that is not known.
    pub fn hits(
        &mut self,
        points: Points,
        build: impl FnOnce() -> Result<Built, ImportError>,
    ) -> Result<Hits, ImportError> {
        self.0.take_if(|design| !design.lists(&points));
        let design = match &mut self.0 {
            Some(design) => design,
            unknown if points.hits.len() < LARGE_DESIGN_POINTS => unknown.insert(Design::new(&points, build()?)),
            unknown => unknown.insert(large_design(&points, build)?),
        };
        let model = design.model.clone();
        // With no name twice, each point is its own bin.
        if model.bins().len() == points.hits.len() {
            return Ok(Hits { model, counts: points.hits });
        }
        let mut counts = vec![0u64; model.bins().len()];
        for (&hits, &position) in points.hits.iter().zip(&design.positions) {
            counts[position as usize] = counts[position as usize].saturating_add(hits);
        }
        Ok(Hits { model, counts })
    }
}

fn large_design(
    points: &Points,
    build: impl FnOnce() -> Result<Built, ImportError>,
) -> Result<Arc<Design>, ImportError> {
    let mut designs = LARGE_DESIGNS.lock().unwrap_or_else(PoisonError::into_inner);
    designs.retain(|design| design.strong_count() > 0);
    if let Some(known) = designs.iter().filter_map(Weak::upgrade).find(|design| design.lists(points)) {
        return Ok(known);
    }
    let design = Design::new(points, build()?);
    designs.push(Arc::downgrade(&design));
    Ok(design)
}
