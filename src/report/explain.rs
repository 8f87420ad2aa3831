//! `luna-check explain`. Its text is Markdown, so the page of all codes in the docs is the same text.

use super::{Catalog, error_db};
use crate::base::finding::{Code, Field, Message, Phrase};

pub fn list_codes(catalog: &Catalog) -> String {
    let line = |code: Code| {
        format!(
            "{code}  {:<14}  {:<12}  {}\n",
            catalog.term("severity", code.ceiling()),
            code.newer_names().join(", "),
            catalog.short(code)
        )
    };
    Code::all().map(line).collect()
}

pub fn explain(code: Code, catalog: &Catalog) -> String {
    let entry = error_db::entry(code);
    let facts = Message::from(Phrase::ExplainFacts)
        .with(Field::Found, catalog.term("severity", code.ceiling()))
        .with(Field::Other, code.newer_names().join(", "));
    let example = |title: Phrase, language: &str, text: &str| {
        format!("\n{}\n\n```{language}\n{}\n```\n", catalog.phrase(title), text.trim())
    };
    let mut text =
        format!("## {code}: {}\n\n{}\n\n{}\n", catalog.short(code), catalog.say(&facts), catalog.explanation(code));
    text.extend(entry.cpp.as_deref().map(|cpp| example(Phrase::ExplainCpp, "cpp", cpp)));
    text + &example(Phrase::ExplainFaulty, "", &entry.faulty) + &example(Phrase::ExplainMended, "", &entry.mended)
}
