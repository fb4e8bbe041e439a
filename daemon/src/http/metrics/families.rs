//! Families of samples, with their labels kept within bounds.

use std::cell::RefCell;
use std::collections::BTreeMap;

use anyhow::Result;
use prometheus::{CounterVec, GaugeVec, Opts, Registry, TextEncoder};

/// Names come from users' files, so each label takes only so many values, of only so many characters.
pub(super) const MOST_VALUES: usize = 200;
pub(super) const LONGEST_VALUE: usize = 200;
pub(super) const OTHER: &str = "(other)";

/// The highest that each counter has been. A replaced run can take a little away from the totals, and
/// a counter that fell would look like a restart.
pub(super) type Peaks = BTreeMap<(String, Vec<String>), f64>;

pub(super) struct Families<'a> {
    registry: Registry,
    peaks: RefCell<&'a mut Peaks>,
}

impl<'a> Families<'a> {
    pub fn new(peaks: &'a mut Peaks) -> Families<'a> {
        Families { registry: Registry::new(), peaks: peaks.into() }
    }

    /// A name that ends in `_total` is a counter. Samples with the same labels are summed.
    pub fn add<const N: usize>(
        &self,
        name: &str,
        help: &str,
        labels: [&str; N],
        samples: impl IntoIterator<Item = ([String; N], f64)>,
    ) -> Result<()> {
        let options = Opts::new(format!("tracewright_{name}"), help);
        let mut sums: BTreeMap<Vec<String>, f64> = BTreeMap::new();
        for (values, sample) in samples {
            *sums
                .entry(values.iter().map(|value| value.chars().take(LONGEST_VALUE).collect()).collect())
                .or_default() += sample;
        }
        if name.ends_with("_total") {
            self.add_counters(name, options, &labels, sums)
        } else {
            self.add_gauges(options, &labels, sums)
        }
    }

    fn add_counters(&self, name: &str, options: Opts, labels: &[&str], sums: BTreeMap<Vec<String>, f64>) -> Result<()> {
        let family = CounterVec::new(options, labels)?;
        let mut peaks = self.peaks.borrow_mut();
        for (values, sum) in sums {
            let peak = peaks.entry((name.into(), values.clone())).or_default();
            *peak = peak.max(sum);
            family.with_label_values(&values).inc_by(*peak);
        }
        Ok(self.registry.register(Box::new(family))?)
    }

    fn add_gauges(&self, options: Opts, labels: &[&str], sums: BTreeMap<Vec<String>, f64>) -> Result<()> {
        let family = GaugeVec::new(options, labels)?;
        for (values, sum) in sums {
            family.with_label_values(&values).set(sum);
        }
        Ok(self.registry.register(Box::new(family))?)
    }

    pub fn one(&self, name: &str, help: &str, sample: f64) -> Result<()> {
        self.add(name, help, [], [([], sample)])
    }

    pub fn text(self) -> Result<String> {
        Ok(TextEncoder::new().encode_to_string(&self.registry.gather())?)
    }
}
