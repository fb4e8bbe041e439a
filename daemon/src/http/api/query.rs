//! The parameters of a request.

use std::collections::HashMap;
use std::ops::Range;
use std::str::FromStr;

use anyhow::Result;
use tracewright_store::{RunFilter, StoredRun};

use super::ApiError;

const USUAL_PAGE: usize = 50;
const LARGEST_PAGE: usize = 1000;

pub struct Query<'a>(pub &'a HashMap<String, String>);

impl Query<'_> {
    pub(super) fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub(super) fn required(&self, name: &str) -> Result<&str> {
        Ok(self.text(name).ok_or_else(|| ApiError::BadParameter(format!("`{name}` is missing")))?)
    }

    pub(super) fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        let parsed = self.text(name).map(str::parse).transpose();
        Ok(parsed.map_err(|_| ApiError::BadParameter(format!("`{name}` must be a whole number")))?)
    }

    pub(super) fn regression(&self) -> Option<&str> {
        self.text("regression")
    }

    /// A download is not cut into pages.
    fn wants_all(&self) -> bool {
        self.text("format") == Some("csv")
    }

    pub(super) fn limit(&self) -> Result<usize> {
        if self.wants_all() {
            return Ok(usize::MAX);
        }
        Ok(self.number("limit")?.unwrap_or(USUAL_PAGE).min(LARGEST_PAGE))
    }

    pub(super) fn range(&self) -> Result<Range<usize>> {
        let offset: usize = self.number("offset")?.filter(|_| !self.wants_all()).unwrap_or(0);
        Ok(offset..offset.saturating_add(self.limit()?))
    }

    pub(super) fn page<T>(&self, items: impl IntoIterator<Item = T>) -> Result<Vec<T>> {
        let range = self.range()?;
        Ok(items.into_iter().skip(range.start).take(range.len()).collect())
    }

    pub(super) fn run_filter(&self) -> Result<RunFilter> {
        let mut filter = RunFilter::default();
        filter.regression = self.regression().map(String::from);
        filter.verdict = self.text("verdict").map(String::from);
        filter.before = self.number("before")?;
        Ok(filter)
    }

    /// The value of `before` for the page after these runs, if there may be one.
    pub(super) fn next_page(&self, runs: &[StoredRun]) -> Result<Option<i64>> {
        let limit = self.limit()?;
        Ok(runs.last().filter(|_| runs.len() == limit).map(|run| run.id))
    }
}
