//! Where text goes: standard output or `-o`, with or without colour.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anstream::{AutoStream, ColorChoice};

use crate::app::settings::{Color, FILE_NAME, FailOn, Layers};
use crate::base::finding::{Field, Message, Phrase, Refusal};
use crate::base::source::{has_extension, real_path, write_file};
use crate::report::{self, Catalog, Format, Report};

pub(super) struct Output<'a> {
    file: Option<&'a Path>,
    is_styled: bool,
}

/// Unlike `eprintln!`, it does not panic if standard error is closed.
pub(super) fn remark(line: &str) {
    writeln!(io::stderr(), "{line}").ok();
}

pub(super) fn complain(message: &str) {
    remark(&format!("luna-check: {message}"));
}

impl<'a> Output<'a> {
    pub fn new(file: Option<&'a Path>, layers: &Layers) -> Self {
        let file = file.filter(|&file| file != Path::new("-"));
        let is_styled = match layers.get(|settings| &settings.color).unwrap_or_default() {
            Color::Auto => file.is_none() && AutoStream::choice(&io::stdout()) != ColorChoice::Never,
            choice => choice == Color::Always,
        };
        Output { file, is_styled }
    }

    /// A reader that has gone away is no failure. `inputs` are never written over, and nor is any source file.
    pub fn write(
        &self,
        inputs: &[PathBuf],
        produce: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Refusal> {
        let name = self.file.unwrap_or(Path::new("-"));
        let real = self.file.and_then(real_path);
        let is_source = |file: &PathBuf| {
            ["fa", "cpp", "h"].iter().any(|extension| has_extension(file, extension)) || file.ends_with(FILE_NAME)
        };
        if real
            .is_some_and(|real| is_source(&real) || inputs.iter().any(|input| real_path(input).as_ref() == Some(&real)))
        {
            return Err(Refusal::about_file(Phrase::OutputIsInput, name).into());
        }
        let written = match self.file {
            Some(file) => {
                let mut bytes = Vec::new();
                produce(&mut bytes).and_then(|()| write_file(file, &bytes))
            }
            None => {
                let mut out = BufWriter::new(io::stdout().lock());
                produce(&mut out).and_then(|()| out.flush())
            }
        };
        match written {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                Err(Refusal::about_file(Phrase::FileMissing, name.parent().unwrap_or(name)).into())
            }
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(Refusal::about_file(Phrase::CannotWrite, name).because(&error).into())
            }
            _ => Ok(()),
        }
    }

    /// The open questions go with the formats that are plain lines, and to standard error beside the others.
    /// `extent` ends the summary line: how much was checked.
    pub fn report(
        &self,
        report: &Report,
        catalog: &Catalog,
        layers: &Layers,
        inputs: &[PathBuf],
        extent: &[Message],
    ) -> Result<(), Refusal> {
        let format = layers.get(|settings| &settings.format).unwrap_or_default();
        let mut open = layers
            .is_on(|settings| settings.undecided)
            .then(|| report::undecided(report, catalog))
            .into_iter()
            .flatten();
        let summary = || {
            let parts = [report::summary(report, catalog)].into_iter().chain(extent.iter().map(|it| catalog.say(it)));
            parts.collect::<Vec<_>>().join("; ")
        };
        self.write(inputs, |out| {
            format.write(report, catalog, self.is_styled, out)?;
            match format {
                Format::Text | Format::Short => open.try_for_each(|line| writeln!(out, "{line}"))?,
                _ => open.for_each(|line| remark(&line)),
            }
            if format == Format::Text { writeln!(out, "{}", summary()) } else { Ok(()) }
        })?;
        let left_out = if format == Format::Adapt { report::lacking_newer_codes(report) } else { 0 };
        if left_out > 0 {
            complain(&catalog.say(&Message::from(Phrase::AdaptLeftOut).with(Field::Count, left_out)));
        }
        if let Some(file) = self.file {
            let suggested = ["html", "json", "sarif"].into_iter().find(|extension| has_extension(file, extension));
            if let Some(name) = suggested.filter(|_| layers.get(|settings| &settings.format).is_none()) {
                complain(&catalog.say(&Refusal::about_file(Phrase::WrittenAsText, file).with(Field::Name, name)));
            }
        }
        // Otherwise nothing would say why the run fails.
        let fails_on_doubt = matches!(layers.get(|settings| &settings.fail_on), Some(FailOn::Undecided));
        if self.file.is_some() || (format != Format::Text && fails_on_doubt && report.has_open_questions()) {
            remark(&summary());
        }
        Ok(())
    }
}
