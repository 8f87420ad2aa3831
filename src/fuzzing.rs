//! What the targets in `fuzz/` call. It exists only in a fuzzing build, and is no part of the API.
//!
//! An input is up to three files with a form feed between them: `main.fa`, `ucodes.cpp` and `common.inc`.

use std::path::Path;

use crate::base::source::{Nothing, Overlay, Sources};
use crate::base::threads::on_large_stack;
use crate::check::{Extras, Options, analyze};
use crate::report::{Catalog, Format, Language, Wording, write_dot};

const NAMES: [&str; 3] = ["main.fa", "ucodes.cpp", "common.inc"];

fn files(input: &[u8]) -> Overlay<'static> {
    let texts = NAMES.into_iter().zip(input.splitn(NAMES.len(), |&byte| byte == b'\x0c'));
    texts.fold(Overlay::new(&Nothing), |files, (name, text)| files.with(Path::new(name), text))
}

fn front_end(input: &[u8], parses: bool) {
    on_large_stack(|| {
        let (mut sources, mut findings) = (Sources::default(), Vec::new());
        let expansion = crate::front::preprocess::expand(
            Path::new(NAMES[0]),
            &Default::default(),
            &files(input),
            &mut sources,
            &mut findings,
        );
        if let Some(expansion) = expansion.ok().filter(|expansion| parses && !expansion.incomplete) {
            drop(crate::front::syntax::parse(&expansion, &sources, &mut findings));
        }
        for span in findings.iter().map(|finding| finding.span) {
            assert!(sources.file(span.file).text.get(span.start as usize..span.end as usize).is_some(), "{span:?}");
        }
    })
    .expect("room for a stack");
}

/// The preprocessor alone.
pub fn preprocess(input: &[u8]) {
    front_end(input, false);
}

/// The preprocessor and the parser.
pub fn parse(input: &[u8]) {
    front_end(input, true);
}

/// Every stage, and then one of the formats.
pub fn pipeline(input: &[u8]) {
    let formats = [Format::Text, Format::Report, Format::Sarif, Format::Html];
    let format = formats[input.len() % formats.len()];
    let is = |wanted: Format| format == wanted;
    let (surroundings, drawing, outline) = (is(Format::Html), is(Format::Sarif), is(Format::Report));
    let extras = Extras { surroundings, drawing, outline, ..Extras::default() };
    let options = Options { extras: if is(Format::Text) { extras.with_fixes() } else { extras }, ..Options::default() };
    on_large_stack(|| {
        let Ok(analysis) = analyze(Path::new(NAMES[0]), &options, &files(input)) else { return };
        let (catalog, out) = (Catalog::new(Language::En), &mut std::io::sink());
        format.write(&Wording::new(&analysis, &catalog).report(), &catalog, false, out).expect("nothing to fail on");
        write_dot(analysis.drawing.as_ref(), &catalog, out).expect("nothing to fail on");
    })
    .expect("room for a stack");
}
