//! Turns a parse failure into the slip that most likely caused it.

use pest::Parser;
use pest::error::{Error, ErrorVariant, InputLocation};

use super::Form;
use super::detailed::{Grammar, Rule};
use super::tokens::Token;
use crate::base::finding::{Case, Expectation, Field, Finding, Fix, Message, Phrase};
use crate::base::source::Span;

pub(super) fn offset(error: &Error<Rule>) -> usize {
    let (InputLocation::Pos(offset) | InputLocation::Span((offset, _))) = error.location;
    offset
}

impl Form<'_, '_> {
    pub(super) fn diagnose(&self, error: &Error<Rule>) -> Finding {
        let offset = offset(error);
        let expected: &[Rule] = match &error.variant {
            ErrorVariant::ParsingError { positives, .. } => positives,
            ErrorVariant::CustomError { .. } => &[],
        };
        let all: Vec<Token> = self.tokens().collect();
        let index = all.partition_point(|token| token.range().end <= self.range.start + offset);
        let (before, ahead) = all.split_at(index);
        let mut finding = self
            .foreign_character(ahead)
            .or_else(|| self.macro_accident(before, ahead))
            .or_else(|| self.usual_slip(before, ahead, expected))
            .unwrap_or_else(|| self.unexpected(before, ahead));
        finding.facts.expected = expectations(expected);
        finding
    }

    fn at(&self, token: Token, case: Case) -> Finding {
        Finding::rejected(self.sources, self.token_span(token), case).with(Field::Found, token.text)
    }

    fn unexpected(&self, before: &[Token], ahead: &[Token]) -> Finding {
        if let Some(&token) = ahead.first() {
            return self.at(token, if token.text == "__block" { Case::UnexpectedBlock } else { Case::Unexpected });
        }
        let mut open = Vec::new();
        for &token in before {
            match token.text {
                "{" => open.push(token),
                "}" => drop(open.pop()),
                _ => {}
            }
        }
        let last = before.last().map_or(Span::default(), |&token| self.token_span(token));
        match (open.last(), before.last()) {
            (Some(&brace), Some(Token { text: ";" | "}" | "{", .. })) => {
                Finding::rejected(self.sources, last, Case::UnclosedBrace)
                    .note(self.token_span(brace), Phrase::OpenedHere)
            }
            _ => Finding::rejected(self.sources, last, Case::UnexpectedEnd),
        }
    }

    fn foreign_character(&self, ahead: &[Token]) -> Option<Finding> {
        // A foreign letter ends a name early, so the parser may stop a token before it.
        let token = *ahead.first()?;
        let is_foreign = |c: char| !c.is_ascii_graphic() || "'\\^~".contains(c);
        let (offset, c) =
            token.text.char_indices().find(|&(_, c)| is_foreign(c)).filter(|_| !token.text.starts_with('"'))?;
        let latin: String = token.text.chars().map(latin_twin).collect();
        let from_macro = self.expansion.text.macro_at(token.start).map(|id| self.expansion.definition(id));
        if let Some(definition) = from_macro.filter(|definition| c == '\\' && definition.body.contains("\\\n")) {
            return Some(self.at(token, Case::BackslashInMacro).with(Field::Name, &definition.name));
        }
        let case = match c {
            '\u{a0}' | '\u{202f}' | '\u{2007}' => Case::NonBreakingSpace,
            '“' | '”' | '„' | '«' | '»' | '‘' | '’' => Case::TypographicQuote,
            '–' | '—' | '−' => Case::TypographicDash,
            '\'' => Case::SingleQuote,
            _ if latin.is_ascii() && c.is_alphabetic() => Case::LookalikeLetter,
            _ if c.is_alphabetic() => Case::ForeignLetter,
            _ => Case::InvalidCharacter,
        };
        let character = Token { text: &token.text[offset..offset + c.len_utf8()], start: token.start + offset };
        let finding = self.at(character, case).with(Field::Name, token.text);
        let finding = finding.with(Field::Other, format!("U+{:04X}", c as u32));
        Some(match case {
            Case::LookalikeLetter => finding.suggest(self.sources, self.token_span(token), &latin),
            _ => finding,
        })
    }

    /// The text at fault is what a macro left behind, so the user cannot see it.
    fn macro_accident(&self, before: &[Token], ahead: &[Token]) -> Option<Finding> {
        let last = self.token_span(*before.last()?);
        let next = ahead.first().map(|&token| self.token_span(token));
        let line = self.sources.line(last);
        let on_line = |span: Span| span.file == last.file && self.sources.line(span) == line;
        self.expansion.uses.iter().filter(|used| on_line(used.span)).find_map(|used| {
            let definition = self.expansion.definition(used.id);
            let typed = self.sources.text(used.span).replace("\\)", "))");
            let case = if definition.body.contains("//") && used.span.contains(last) && !next.is_some_and(on_line) {
                Case::CommentInMacro
            } else if typed.matches('(').count() > 1 && !self.sources.text(used.span).contains("\\)") {
                Case::ParenthesisInArgument
            } else {
                return None;
            };
            let finding = Finding::rejected(self.sources, used.span, case).with(Field::Name, &definition.name);
            Some(finding)
        })
    }

    fn usual_slip(&self, before: &[Token], ahead: &[Token], expected: &[Rule]) -> Option<Finding> {
        let text = |index: usize| ahead.get(index).map_or("", |token| token.text);
        let expects = |rule: Rule| expected.contains(&rule);
        let previous = before.last().copied();
        let starts_line = match (previous, ahead.first()) {
            (Some(previous), Some(&next)) => {
                self.sources.line(self.token_span(previous)) != self.sources.line(self.token_span(next))
            }
            _ => true,
        };
        let ends_statement = matches!(text(0), "}" | "") || (ahead[0].is_word() && (starts_line || text(1) == "("));
        if expects(Rule::semicolon) && ends_statement {
            let span = self.token_span(previous?);
            let fix = Fix::new(Message::from(Phrase::FixInsert).with(Field::Suggestion, ";"), span.at_end(), ";");
            return Some(self.at(previous?, Case::MissingSemicolon).fix([fix]));
        }
        let token = *ahead.first()?;
        let is_reserved = |word: &str| Grammar::parse(Rule::reserved, word).is_ok();
        let wants_name = [Rule::name, Rule::expr, Rule::reference, Rule::one_rule].into_iter().any(expects);
        let mut statement =
            before.iter().rev().map(|token| token.text).take_while(|text| !matches!(*text, ";" | "{" | "}"));
        let keyword = statement.find(|text| matches!(*text, "for" | "while" | "if" | "let" | "df"));
        let case = match token.text {
            _ if previous.is_some_and(|text| text.text.starts_with('"') && text.text.ends_with("\\\"")) => {
                return Some(self.at(previous?, Case::StringEscape));
            }
            "for" | "while" | "if" | "let" if previous.is_some_and(|sign| sign.text == ":") => Case::LabelOnBlock,
            "int" | "real" | "string" | "name" | "value" if expects(Rule::comma) && expects(Rule::close) => {
                return None;
            }
            "else" => Case::Else,
            "!" => Case::Not,
            "&" | "|" => Case::SingleLogicalSign,
            "=" if keyword == Some("if") => Case::AssignmentInCondition,
            "=" if keyword.is_none() && (expects(Rule::open) || expects(Rule::open_bracket)) => Case::Assignment,
            "[" if keyword.is_none() && expects(Rule::open) => Case::Assignment,
            "[" if keyword == Some("df") => Case::DfWithSize,
            "(" if previous?.text == "for" => Case::ForInParentheses,
            ";" if matches!(previous?.text, "}" | ";") => Case::StraySemicolon,
            "df" if expects(Rule::EOI) || before.is_empty() => Case::TopLevelDf,
            "." if previous?.text.starts_with(|c: char| c.is_ascii_digit()) || expects(Rule::expr) => Case::RealForm,
            word if word.starts_with(['e', 'E']) && self.touches_number(previous, token) => Case::RealForm,
            word if word != "__block" && is_reserved(word) && wants_name && !starts_line => Case::ReservedWord,
            "(" | "," | ";" | ")"
                if previous?.text != "__block" && is_reserved(previous?.text) && !wants_name && expects(Rule::open) =>
            {
                return Some(self.at(previous?, Case::ReservedWord));
            }
            word if self.expansion.macros.iter().any(|definition| definition.name == word) => Case::MissingDollar,
            _ => {
                // `NAME(x)` without its `$` parses as a call, or fails just after the name.
                let name = previous.filter(|name| self.expansion.macros.iter().any(|known| known.name == name.text))?;
                return Some(self.at(name, Case::MissingDollar));
            }
        };
        Some(self.at(token, case))
    }

    fn touches_number(&self, previous: Option<Token>, token: Token) -> bool {
        previous.is_some_and(|number| {
            number.text.starts_with(|c: char| c.is_ascii_digit()) && number.range().end == token.start
        })
    }
}

fn latin_twin(c: char) -> char {
    let twin = || unicode_security::skeleton(c.encode_utf8(&mut [0; 4])).next().filter(char::is_ascii_alphabetic);
    if c.is_ascii() { c } else { twin().unwrap_or(c) }
}

fn expectations(rules: &[Rule]) -> Vec<Expectation> {
    use Expectation::*;
    let mut result = Vec::new();
    for rule in rules {
        let expectation = match rule {
            Rule::form | Rule::EOI | Rule::sub_def | Rule::import_def | Rule::kw_import | Rule::kw_cpp => {
                Kind(Phrase::ExpectDefinition)
            }
            Rule::statement | Rule::call | Rule::dfs => Kind(Phrase::ExpectStatement),
            Rule::expr | Rule::number | Rule::text | Rule::cast | Rule::cast_type | Rule::minus => {
                Kind(Phrase::ExpectExpression)
            }
            Rule::reference if rules.contains(&Rule::number) => Kind(Phrase::ExpectExpression),
            Rule::name | Rule::reference | Rule::one_rule => Kind(Phrase::ExpectName),
            Rule::param | Rule::import_param | Rule::param_type => Kind(Phrase::ExpectType),
            Rule::operator | Rule::question | Rule::choice => Kind(Phrase::ExpectOperator),
            Rule::foreign => Kind(Phrase::ExpectBlock),
            Rule::pragma_kind => Kind(Phrase::ExpectPragma),
            Rule::block | Rule::open_brace => Sign("{"),
            Rule::arrow => Sign("=>"),
            Rule::close => Sign(")"),
            Rule::close_brace => Sign("}"),
            Rule::close_bracket => Sign("]"),
            Rule::colon => Sign(":"),
            Rule::comma => Sign(","),
            Rule::dots => Sign(".."),
            Rule::equals => Sign("="),
            Rule::open => Sign("("),
            Rule::semicolon => Sign(";"),
            Rule::shift_right if rules.len() <= 4 && !rules.contains(&Rule::semicolon) => Sign(">>"),
            Rule::kw_as | Rule::alias => Sign("as"),
            Rule::kw_cuda => Sign("CUDA"),
            Rule::kw_nocpu => Sign("NOCPU"),
            Rule::kw_head | Rule::head_def => Sign("head"),
            Rule::kw_out => Sign("out"),
            Rule::kw_sub | Rule::inline_def => Sign("sub"),
            // Parts that may always be left out would only lengthen the list.
            _ => continue,
        };
        if !result.contains(&expectation) {
            result.push(expectation);
        }
    }
    result
}
