//! LuNA's preprocessor, quirks included: text in, expanded text and a map back out.
//! It is one pass over characters, not lines; a directive may start anywhere.

mod assumptions;
mod directives;
mod includes;
mod input;
mod macros;
mod mapped;
mod outside;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

pub use assumptions::AssumedText;
use input::{Input, is_word, starts_word};
pub use macros::{Macro, MacroUse};
use mapped::Origin;
pub use mapped::{MacroId, Mapped};
pub use outside::{OpenMacro, Outside};

use crate::base::finding::{Case, Field, Finding, Refusal};
use crate::base::limits::Limit;
use crate::base::source::{FileId, Files, Sources, Span};

/// C++ text between `${{` and `$}}`, or in the `${<END}` form.
pub struct ForeignBlock {
    pub text: String,
    pub span: Span,
    /// Where in the file the text starts, if it stands there byte for byte.
    start: Option<usize>,
}

impl ForeignBlock {
    /// Where a range of the text was typed.
    pub fn span_of(&self, from: usize, to: usize) -> Span {
        self.start.map_or(self.span, |start| Span::new(self.span.file, start + from, start + to))
    }
}

#[derive(Default)]
pub struct Expansion {
    pub text: Mapped,
    pub blocks: Vec<ForeignBlock>,
    pub macros: TiVec<MacroId, Macro>,
    pub uses: Vec<MacroUse>,
    pub includes: Vec<(Span, FileId)>,
    pub assumptions: Vec<AssumedText>,
    /// The comments that address the checker, outside skipped branches.
    pub directives: Vec<Span>,
    /// Includes that were looked for in vain; creating one of them changes the program.
    pub missing: Vec<PathBuf>,
    /// The files that skipped branches would include.
    pub skipped_includes: Vec<PathBuf>,
    pub outside: Outside,
    /// Some text could not be expanded, so parsing it would only add false findings.
    pub incomplete: bool,
}

/// Why a pass ends early.
enum Stop {
    /// The finding is already recorded.
    Rejected,
    Refused(Refusal),
}

impl From<Refusal> for Stop {
    fn from(refusal: Refusal) -> Self {
        Stop::Refused(refusal)
    }
}

struct Preprocessor<'a> {
    files: &'a dyn Files,
    folder: &'a Path,
    sources: &'a mut Sources,
    findings: &'a mut Vec<Finding>,
    result: Expansion,
    defined: FxHashMap<String, MacroId>,
    opens_macros: bool,
    /// The names that were tested while the program had not defined them.
    tested: FxHashSet<String>,
    /// Each is reported once.
    undefined: FxHashSet<String>,
    loaded: FxHashMap<String, (FileId, Rc<Mapped>)>,
    include_chain: Vec<FileId>,
    /// Macros whose bodies hold the argument or include that is being expanded.
    outer_macros: Vec<MacroId>,
    /// Open includes, conditionals and arguments, which the compiler limits together.
    nesting: usize,
    expansions: usize,
    expanded_bytes: usize,
}

/// One file or macro argument on its way through the preprocessor.
struct Pass<'a> {
    input: Input,
    output: &'a mut Mapped,
    conditionals: Vec<directives::Conditional>,
    is_include: bool,
}

impl Pass<'_> {
    fn is_live(&self) -> bool {
        self.conditionals.last().is_none_or(|conditional| conditional.is_live())
    }
}

/// What the command line adds to the text.
#[derive(Clone, Debug, Default)]
pub struct Additions {
    /// `NAME` or `NAME=TEXT`.
    pub defines: Vec<String>,
    pub assumptions: Vec<String>,
    /// Reads the program as anyone may build it: macros that `-D` can set stay open, and no `assume` counts.
    pub opens_macros: bool,
}

/// Expands the program at `main`, which becomes the first of `sources`.
pub fn expand(
    main: &Path,
    additions: &Additions,
    files: &dyn Files,
    sources: &mut Sources,
    findings: &mut Vec<Finding>,
) -> Result<Expansion, Refusal> {
    let mut preprocessor = Preprocessor {
        files,
        folder: main.parent().unwrap_or(Path::new("")),
        sources,
        findings,
        result: Expansion::default(),
        defined: FxHashMap::default(),
        opens_macros: additions.opens_macros,
        tested: FxHashSet::default(),
        undefined: FxHashSet::default(),
        loaded: FxHashMap::default(),
        include_chain: vec![Sources::MAIN],
        outer_macros: Vec::new(),
        nesting: 0,
        expansions: 0,
        expanded_bytes: 0,
    };
    let bytes = files.read(main).map_err(|error| Refusal::unreadable(main, &error))?;
    let (_, text) = preprocessor.load(&main.to_string_lossy(), main, &bytes)?;
    additions.defines.iter().for_each(|define| preprocessor.predefine(define));
    let mut input = Input::new(text);
    if input.sees("#!/") {
        input.take_while(|c| c != '\n', None);
    }
    let mut output = Mapped::default();
    let outcome = preprocessor.run(input, &mut output, false);
    match outcome.and_then(|()| additions.assumptions.iter().try_for_each(|text| preprocessor.assume_option(text))) {
        Err(Stop::Refused(refusal)) => return Err(refusal),
        Err(Stop::Rejected) => preprocessor.result.incomplete = true,
        Ok(()) => {}
    }
    Ok(Expansion { text: output, ..preprocessor.result })
}

impl Preprocessor<'_> {
    fn run(&mut self, input: Input, output: &mut Mapped, is_include: bool) -> Result<(), Stop> {
        let pass = &mut Pass { input, output, conditionals: Vec::new(), is_include };
        let mut torn_string = None;
        loop {
            let mut kept = pass.is_live().then_some(&mut *pass.output);
            let input = &mut pass.input;
            input.take_while(|c| !matches!(c, '/' | '`' | '"' | '$' | '#'), kept.as_deref_mut());
            let (Some(first), second) = (input.peek(), input.ahead().nth(1)) else { break };
            let is_special = match (first, second) {
                ('/', Some('/' | '*')) | ('`', _) => true,
                ('$', Some('{')) => input.sees("${{") || input.sees("${<"),
                ('$' | '#', Some(c)) => starts_word(c),
                _ => false,
            };
            input.take_char(kept.as_deref_mut().filter(|_| !is_special));
            let start = input.behind();
            match (first, second) {
                ('"', _) => {
                    input.take_escaped(|c| c != '"' && c != '\n', kept.as_deref_mut());
                    // The quotes after a lost one pair up wrongly, so the first string that passes a line end is it.
                    let suspect =
                        if input.peek() == Some('"') { None } else { Some(*torn_string.get_or_insert(start)) };
                    input.take_escaped(|c| c != '"', kept.as_deref_mut());
                    if let Some(start) = suspect.filter(|_| input.peek().is_none()) {
                        return Err(self.stop(start, Case::UnclosedString));
                    }
                    input.take_char(kept);
                }
                _ if !is_special => {}
                ('`', _) => input.take_escaped(is_word, None),
                ('/', Some('/')) => self.line_comment(pass, start)?,
                ('/', _) => {
                    input.take_char(None);
                    input.take_until("*/").ok_or_else(|| self.stop(start, Case::UnclosedComment))?;
                }
                ('$', Some('{')) => self.foreign_block(pass, start)?,
                ('$', _) => self.use_macro(pass, start)?,
                _ if self.directive(pass, start)?.is_break() => return Ok(()),
                _ => {}
            }
        }
        match pass.conditionals.last() {
            Some(open) => Err(self.stop(open.span, Case::UnclosedConditional)),
            None => Ok(()),
        }
    }

    /// Expands an include or a macro argument on its own.
    fn run_nested(
        &mut self,
        outer: &Input,
        text: Rc<Mapped>,
        output: &mut Mapped,
        is_include: bool,
    ) -> Result<(), Stop> {
        let known = self.outer_macros.len();
        self.outer_macros.extend(outer.open_macros());
        self.run(Input::new(text), output, is_include)?;
        self.outer_macros.truncate(known);
        self.nesting -= 1;
        Ok(())
    }

    fn foreign_block(&mut self, pass: &mut Pass, start: Span) -> Result<(), Stop> {
        const LONGEST_TERMINATOR: usize = 256;
        let input = &mut pass.input;
        // How many bytes of the block stand before its text, and after it.
        let mut margins = ("${".len(), "$}".len());
        let text = if input.eat("{{") {
            input.take_until("$}}").map(|body| format!("{{{}}}", body.text()))
        } else {
            input.eat("{<");
            let terminator = input.take_until("}").filter(|terminator| terminator.text().len() <= LONGEST_TERMINATOR);
            let length = terminator.as_ref().map_or(0, |terminator| terminator.text().len());
            margins = ("${<}".len() + length, length);
            terminator.and_then(|terminator| input.take_until(terminator.text())).map(|body| body.text().to_owned())
        };
        let text = text.ok_or_else(|| self.stop(start, Case::UnclosedBlock))?;
        let span = start.to(input.behind());
        if pass.is_live() {
            pass.output.push(&format!(" __block({}) ", self.result.blocks.len()), span, Origin::Block);
            let is_verbatim = (span.end - span.start) as usize == margins.0 + text.len() + margins.1;
            let start = is_verbatim.then_some(span.start as usize + margins.0);
            self.result.blocks.push(ForeignBlock { text, span, start });
        }
        Ok(())
    }

    fn enter_level(&mut self, span: Span) -> Result<(), Stop> {
        const COMPILER_LEVELS: usize = 64;
        self.nesting += 1;
        if self.nesting > COMPILER_LEVELS { Err(self.stop(span, Case::NestedTooDeep)) } else { Ok(()) }
    }

    fn charge(&mut self, expansions: usize, bytes: usize, span: Span) -> Result<(), Refusal> {
        self.expansions += expansions;
        self.expanded_bytes += bytes;
        for (limit, used) in [(Limit::Expansions, self.expansions), (Limit::ExpandedSize, self.expanded_bytes)] {
            if used > limit.value() {
                return Err(Refusal::limit(limit, self.sources, span));
            }
        }
        Ok(())
    }

    fn rejection(&self, span: Span, case: Case, name: &str) -> Finding {
        Finding::rejected(self.sources, span, case).with(Field::Name, name)
    }

    /// Records a finding after which the pass can go on, though not for ever.
    fn report(&mut self, finding: Finding) -> Result<(), Stop> {
        const MOST_FINDINGS: usize = 100;
        self.findings.push(finding);
        if self.findings.len() >= MOST_FINDINGS { Err(Stop::Rejected) } else { Ok(()) }
    }

    fn stop(&mut self, span: Span, case: Case) -> Stop {
        self.stop_with(self.rejection(span, case, ""))
    }

    fn stop_with(&mut self, finding: Finding) -> Stop {
        self.findings.push(finding);
        Stop::Rejected
    }
}

#[cfg(test)]
mod tests;
