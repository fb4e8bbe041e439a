//! Every run of a design lists the same points in the same order, so after the first file the others
//! need only comparing, not parsing.

use std::borrow::Cow;
use std::sync::Arc;

use tracewright_schemas::coverage::{Bin, Hits, Model};

use super::{Builder, ImportError};

pub(super) struct Point<'a> {
    pub key: Cow<'a, [u8]>,
    pub hits: u64,
    pub line: u64,
}

/// Each point's key, and its bin's position in the model.
type Keys = Vec<(Box<[u8]>, usize)>;

#[derive(Default)]
pub(super) struct LastDesign(Option<(Keys, Arc<Model>)>);

impl LastDesign {
    /// `bins_of` gives a bin for each point. It is called only for a design that differs from the last.
    pub fn hits(
        &mut self,
        points: &[Point<'_>],
        bins_of: impl FnOnce(&[Point<'_>]) -> Result<Vec<Bin>, ImportError>,
    ) -> Result<Hits, ImportError> {
        self.0.take_if(|(keys, _)| !keys.iter().map(|(key, _)| &**key).eq(points.iter().map(|point| &*point.key)));
        let (keys, model) = match &mut self.0 {
            Some(design) => design,
            unknown => {
                let mut builder = Builder::default();
                let place = |(point, bin): (&Point<'_>, Bin)| (Box::from(&*point.key), builder.add(bin, 0));
                let keys = points.iter().zip(bins_of(points)?).map(place).collect();
                unknown.insert((keys, builder.finish().model))
            }
        };
        let mut counts = vec![0u64; model.bins().len()];
        for (point, &(_, bin)) in points.iter().zip(&*keys) {
            counts[bin] = counts[bin].saturating_add(point.hits);
        }
        Ok(Hits { model: model.clone(), counts })
    }
}
