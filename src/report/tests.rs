//! `error_db/` against the code: complete in both languages, with working templates and examples.

use std::collections::BTreeSet;
use std::path::Path;

use strum::IntoEnumIterator;

use super::error_db::{Words, entry, phrases};
use super::*;
use crate::base::finding::{Checker, Code, Reason, Strategy, Trust};
use crate::base::source::{Nothing, Overlay};
use crate::check::{Options, analyze};

fn example(code: Code, text: &str, language: Language) -> Report {
    let main = Path::new("main.fa");
    let mut files = Overlay::new(&Nothing).with(main, text.as_bytes());
    if let Some(cpp) = &entry(code).cpp {
        files = files.with(Path::new("ucodes.cpp"), cpp.as_bytes());
    }
    let mut options = Options::default();
    options.codes.insert(code);
    Wording::new(&analyze(main, &options, &files).unwrap(), &Catalog::new(language)).report()
}

fn is_russian(text: &str) -> bool {
    text.contains(|c| ('а'..='я').contains(&c))
}

#[test]
fn the_folder_has_one_entry_per_code() {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/error_db")).unwrap();
    let names: BTreeSet<String> = files.map(|file| file.unwrap().file_name().into_string().unwrap()).collect();
    assert_eq!(names, Code::all().map(|code| format!("{code}.toml")).chain(["phrases.toml".into()]).collect());
}

#[test]
fn each_faulty_example_has_only_its_fault_and_each_mended_one_none() {
    for (code, language) in Code::all().flat_map(|code| Language::iter().map(move |language| (code, language))) {
        let messages = |report: &Report| report.findings.iter().map(|finding| finding.full_msg.clone()).collect();
        let faulty = example(code, &entry(code).faulty, language);
        let (codes, texts): (BTreeSet<Code>, Vec<String>) =
            (faulty.findings.iter().map(|finding| finding.fault.code).collect(), messages(&faulty));
        assert_eq!(codes, [code].into(), "{texts:?}");
        for text in texts {
            assert_eq!(is_russian(&text), language == Language::Ru, "{text}");
            assert!(!text.contains("``") && !text.contains("{{ ") && !text.ends_with('\n'), "{code}: {text}");
        }
        assert_eq!(messages(&example(code, &entry(code).mended, language)), [""; 0], "{code}");
    }
}

#[test]
fn every_entry_is_complete_and_translated() {
    let parts = |words: &Words| [&words.short, &words.long, &words.full, &words.advice].map(Option::is_some);
    for code in Code::all() {
        let [english, russian] = [Language::En, Language::Ru].map(|language| entry(code).words(language));
        assert_eq!([parts(english), parts(russian)], [[true; 4]; 2], "{code}");
        assert!(english.explanation.is_some() && russian.explanation.as_deref().is_some_and(is_russian), "{code}");
        let cases = |words: &'static Words| words.case.iter().map(|(key, own)| (key, parts(own))).collect::<Vec<_>>();
        assert_eq!(cases(english), cases(russian), "{code}");
        for (original, translated) in english.templates().into_iter().zip(russian.templates()) {
            assert!(is_russian(translated) || original.starts_with("{{"), "{code}: {translated}");
        }
    }
}

#[test]
fn every_term_and_phrase_has_words_in_both_languages() {
    let term = |kind: &str, name: &str| format!("{kind}-{name}");
    let keys: BTreeSet<String> = phrases()
        .words(Language::En)
        .keys()
        .cloned()
        .chain(Reason::iter().map(|reason| term("reason", reason.into())))
        .chain(Strategy::iter().map(|strategy| term("strategy", strategy.into())))
        .chain(Trust::iter().map(|trust| term("assumed", trust.into())))
        .chain(Status::iter().map(|status| term("status", status.into())))
        .chain(Checker::iter().flat_map(|checker| ["question", "proved"].map(|kind| term(kind, checker.into()))))
        .chain(["error", "warning", "note"].map(|severity| term("severity", severity)))
        .collect();
    for language in Language::iter() {
        assert_eq!(phrases().words(language).keys().cloned().collect::<BTreeSet<_>>(), keys, "{language:?}");
    }
}

#[test]
fn no_template_uses_an_unknown_field() {
    let catalog = Catalog::new(Language::En);
    for language in Language::iter() {
        let of_entries = Code::all().flat_map(|code| entry(code).words(language).templates());
        for template in of_entries.chain(phrases().words(language).values().map(String::as_str)) {
            assert_eq!(catalog.check(template), Ok(()));
        }
    }
    assert_eq!(catalog.check("{{ elemnt }}"), Err("there is no field `elemnt`".into()));
}
