//! Analysis of files that are already whole.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;
use tracewright_run::{Analysis, Stream};
use tracewright_schemas::config::RunPer;
use tracewright_schemas::remark::{Remark, RemarkKind};
use tracewright_schemas::run::Run;
use tracewright_schemas::summary::RunSummary;
use tracewright_trace::Close;

use crate::run_json::{RUN_JSON, description_of};
use crate::{files, summaries};

/// How the program that wrote a file has ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Writer {
    Finished,
    /// It crashed or was ended, so a last line without its newline is only a part of one.
    Failed,
}

#[derive(Clone, Debug)]
pub enum Input {
    /// A file that the user named, and one that was only found in a folder and may be anything.
    Named(PathBuf),
    Found(PathBuf),
    /// A folder, and the files in it that make one run.
    Folder(PathBuf, Vec<PathBuf>),
}

impl Input {
    /// Opens out folders, and lists of files given as `@LIST`.
    pub fn expand(paths: &[PathBuf], run_per: RunPer) -> Result<Vec<Input>> {
        let mut inputs = Vec::new();
        for path in paths {
            let Some(list) =
                path.to_str().and_then(|path| path.strip_prefix('@')).filter(|_| !path.exists()).map(Path::new)
            else {
                inputs.extend(Input::of(path, run_per)?);
                continue;
            };
            for line in
                files::read_text(list)?.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'))
            {
                inputs.extend(Input::of(&list.parent().unwrap_or(Path::new("")).join(line), run_per)?);
            }
        }
        Ok(inputs)
    }

    fn of(path: &Path, run_per: RunPer) -> Result<Vec<Input>> {
        if !path.is_dir() {
            return Ok(vec![Input::Named(path.into())]);
        }
        let mut found = files::below(path)?;
        anyhow::ensure!(!found.is_empty(), "{}: the folder holds no files", path.display());
        if run_per == RunPer::File {
            return Ok(found.into_iter().filter(|path| !path.ends_with(RUN_JSON)).map(Input::Found).collect());
        }
        found.sort_by(|a, b| a.parent().cmp(&b.parent()));
        Ok(found
            .chunk_by(|a, b| a.parent() == b.parent())
            .map(|same| Input::Folder(same[0].parent().unwrap_or(path).into(), same.into()))
            .collect())
    }

    pub fn paths(&self) -> &[PathBuf] {
        match self {
            Input::Named(path) | Input::Found(path) => std::slice::from_ref(path),
            Input::Folder(_, paths) => paths,
        }
    }
}

/// Passes each run of a file to `take`, and each piece's length to `on_read`.
pub fn analyse_file(
    analysis: &Arc<Analysis>,
    path: &Path,
    writer: Writer,
    on_read: &dyn Fn(u64),
    take: &mut dyn FnMut(Run),
) {
    read_file(stream_for(analysis, path), path, writer, on_read, take);
}

fn stream_for(analysis: &Arc<Analysis>, path: &Path) -> Stream {
    Stream::new(analysis, &path.display().to_string()).with_models(summaries::models_beside(path))
}

fn read_file(mut stream: Stream, path: &Path, writer: Writer, on_read: &dyn Fn(u64), take: &mut dyn FnMut(Run)) {
    let read = files::open(path).and_then(|input| {
        files::for_each_piece(input, |piece| {
            stream.feed(piece);
            on_read(piece.len() as u64);
            stream.take_runs().into_iter().for_each(&mut *take);
            // The rest of a terabyte need not be read to say that its rules do not fit it.
            !stream.has_failed() && !stream.run_has_failed()
        })
    });
    let close = if stream.run_has_failed() || writer == Writer::Failed && stream.ends_in_half_a_line() {
        Close::Cut
    } else {
        Close::Clean
    };
    let rest = match read {
        Ok(()) => stream.finish(close),
        Err(error) => stream.fail(format!("cannot read it: {error}")),
    };
    rest.into_iter().for_each(take);
}

/// Whether a file is named like a waveform, and neither a map nor rules say that one is wanted. Such a file is read only
/// if its folder has no trace or coverage file.
fn is_unasked_waveform(analysis: &Analysis, path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.trim_end_matches(".gz").trim_end_matches(".zst");
    !analysis.spec.asks_for_waveforms() && (name.ends_with(".vcd") || name.ends_with(".fst"))
}

fn has_substance(run: &Run) -> bool {
    run.summary.events > 0 || !run.summary.coverage.is_empty()
}

/// The files as one run. Those that are neither trace nor coverage are passed over.
pub fn analyse_folder(
    analysis: &Arc<Analysis>,
    folder: &Path,
    paths: &[PathBuf],
    writer: Writer,
    on_read: &dyn Fn(u64),
) -> Run {
    let name = folder.display().to_string();
    let mut run = Run::from(RunSummary { name: name.clone(), source: name, ..RunSummary::default() });
    if let Some(description) = description_of(folder) {
        run.describe(description);
    }
    let mut parts = Vec::new();
    let (waveforms, others): (Vec<_>, Vec<_>) = paths.iter().partition(|path| is_unasked_waveform(analysis, path));
    for path in others {
        analyse_file(analysis, path, writer, on_read, &mut |part| parts.push(part));
    }
    parts.retain(|part| !part.is_foreign);
    let has_result = parts.iter().any(|part| part.has_result);
    for path in waveforms.into_iter().filter(|_| !parts.iter().any(has_substance)).collect::<Vec<_>>() {
        analyse_file(analysis, path, writer, on_read, &mut |mut part| {
            // Many benches never close their dumps, and their tests pass all the same.
            let errors = part.summary.errors.extract_if(.., |_| has_result);
            part.remarks.extend(errors.map(|error| Remark::new(RemarkKind::Warning, error.to_string())));
            parts.extend(Some(part).filter(|part| !part.is_foreign));
        });
    }
    run.is_foreign = parts.is_empty();
    run.absorb(parts);
    run
}

/// Analyses inputs on all cores, with a progress bar, and passes their runs to `take` in order. Waveforms that
/// nothing asks for come last.
pub fn analyse_all(analysis: &Arc<Analysis>, inputs: &[Input], mut take: impl FnMut(&Input, Run)) {
    let is_unasked = |input: &Input| matches!(input, Input::Found(path) if is_unasked_waveform(analysis, path));
    if !inputs.iter().any(is_unasked) {
        return analyse_each(analysis, inputs, take);
    }
    let (mut waveforms, others): (Vec<Input>, Vec<Input>) = inputs.iter().cloned().partition(is_unasked);
    let folder_of = |input: &Input| input.paths().first().and_then(|path| path.parent()).map(Path::to_owned);
    let mut served = HashSet::new();
    analyse_each(analysis, &others, |input, run| {
        served.extend(has_substance(&run).then(|| folder_of(input)));
        take(input, run);
    });
    waveforms.retain(|waveform| !served.contains(&folder_of(waveform)));
    analyse_each(analysis, &waveforms, take);
}

fn analyse_each(analysis: &Arc<Analysis>, inputs: &[Input], mut take: impl FnMut(&Input, Run)) {
    let size_of = |path: &PathBuf| path.metadata().map_or(0, |found| found.len());
    let bytes = inputs.iter().flat_map(Input::paths).map(size_of).sum();
    // Such a file is still being read when the other cores have run out of work.
    let leaves_a_core = |path: &PathBuf| rayon::current_num_threads() > 1 && size_of(path) > bytes / 2;
    let bar = if bytes > 32 << 20 { ProgressBar::new(bytes) } else { ProgressBar::hidden() };
    bar.set_style(
        ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes}, {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar()),
    );
    let analyse = |input: &Input, take: &mut dyn FnMut(Run)| match input {
        Input::Named(path) | Input::Found(path) => {
            let stream = stream_for(analysis, path).with_spare_core(leaves_a_core(path));
            read_file(stream, path, Writer::Finished, &|bytes| bar.inc(bytes), take)
        }
        Input::Folder(folder, paths) => {
            take(analyse_folder(analysis, folder, paths, Writer::Finished, &|bytes| bar.inc(bytes)))
        }
    };
    if let [input] = inputs {
        analyse(input, &mut |run| take(input, run));
    } else {
        for group in inputs.chunks(16 * rayon::current_num_threads()) {
            let runs_of = |input| {
                let mut runs = Vec::new();
                analyse(input, &mut |run| runs.push(run));
                runs
            };
            for (input, runs) in group.iter().zip(group.par_iter().with_max_len(1).map(runs_of).collect::<Vec<_>>()) {
                runs.into_iter().for_each(|run| take(input, run));
            }
        }
    }
    bar.finish_and_clear();
}
