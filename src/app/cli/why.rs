//! `luna-check why FILE:LINE`.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use crate::base::finding::{Field, Message, Phrase, Refusal};
use crate::base::source::identity;
use crate::check::Analysis;
use crate::report::{self, Catalog, Wording, printable};

#[derive(Clone)]
pub(super) struct FileLine {
    pub file: PathBuf,
    line: u32,
}

impl FromStr for FileLine {
    type Err = &'static str;

    /// It also takes `FILE:LINE:COLUMN`, as findings print it.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        fn split(text: &str) -> Option<(&str, u32)> {
            let (file, number) = text.rsplit_once(':')?;
            Some((file, number.parse().ok().filter(|&number| number > 0 && !file.is_empty())?))
        }
        let (file, line) = split(text).ok_or("expected a file and a line, as in main.fa:37")?;
        let (file, line) = split(file).unwrap_or((file, line));
        Ok(FileLine { file: file.into(), line })
    }
}

/// `main` is the file that `analysis` starts from.
pub(super) fn lines(
    analysis: &Analysis,
    main: &Path,
    place: &FileLine,
    catalog: &Catalog,
) -> Result<Vec<String>, Refusal> {
    let (sources, wanted) =
        (&analysis.sources, identity(if place.file == Path::new("-") { main } else { &place.file }));
    let files: Vec<_> =
        analysis.luna_files.iter().copied().filter(|&id| identity(&sources.file(id).path) == wanted).collect();
    let Some(file) = files.first().map(|&id| sources.file(id)) else {
        return Err(Refusal::about_file(Phrase::WhyNotIncluded, &place.file).with(Field::Other, main.display()).into());
    };
    if place.line > file.line_count() {
        return Err(Refusal::about_file(Phrase::WhyNoSuchLine, &place.file)
            .with(Field::Count, file.line_count())
            .into());
    }
    let explanations = analysis.explain(|span| files.contains(&span.file) && sources.line(span) == place.line);
    if analysis.is_incomplete && explanations.is_empty() {
        return Err(Refusal::about_file(Phrase::WhyUnread, main).into());
    }
    if analysis.entry.sub.is_none() {
        return Err(Refusal::about_file(Phrase::WhyNeedsMain, main).into());
    }
    let mut lines =
        vec![printable(&format!("{}:{}: {}", file.name, place.line, file.line(place.line).trim())).into_owned()];
    lines.extend(report::why(&Wording::new(analysis, catalog), analysis, &explanations));
    lines.extend(explanations.is_empty().then(|| catalog.say(&Message::from(Phrase::WhyNoChecks))));
    Ok(lines)
}
