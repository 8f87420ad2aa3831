//! Puts messages into words, in one language.

use std::path::Path;

use minijinja::{AutoEscape, Environment, UndefinedBehavior, Value};
use strum::{EnumIter, IntoEnumIterator};

use super::error_db::{self, Overrides, Words};
use super::printable::{clipped, printable};
use crate::base::finding::{Case, Code, Facts, Field, Message, Phrase, Refusal};
use crate::base::source::Files;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, EnumIter, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Language {
    #[default]
    En,
    Ru,
}

impl Language {
    pub fn from_locale() -> Self {
        let locale = ["LC_ALL", "LC_MESSAGES", "LANG"]
            .into_iter()
            .find_map(|name| std::env::var(name).ok().filter(|value| !value.is_empty()));
        Language::from_tag(&locale.unwrap_or_default())
    }

    pub fn from_tag(tag: &str) -> Self {
        if tag.split(['_', '-', '.']).next() == Some("ru") { Language::Ru } else { Language::En }
    }
}

pub struct Catalog {
    pub language: Language,
    overrides: Overrides,
    environment: Environment<'static>,
}

/// One finding in words.
pub struct Texts {
    pub short: String,
    pub long: String,
    pub full: String,
    pub advice: String,
}

impl Catalog {
    pub fn new(language: Language) -> Self {
        let mut environment = Environment::new();
        environment.set_undefined_behavior(UndefinedBehavior::Strict);
        // A template goes by its own text, so each is compiled once.
        environment.set_loader(|template| Ok(Some(template.to_owned())));
        environment.set_auto_escape_callback(|_| AutoEscape::None);
        Catalog { language, overrides: Overrides::default(), environment }
    }

    pub fn with_overrides(mut self, folder: Option<&Path>, files: &dyn Files) -> Result<Self, Refusal> {
        if let Some(folder) = folder {
            self.overrides = Overrides::load(folder, files, |template| self.check(template))?;
        }
        Ok(self)
    }

    /// The cause, if the template is broken or uses a field that does not exist.
    pub fn check(&self, template: &str) -> Result<(), String> {
        let compiled =
            self.environment.template_from_str(template).map_err(|error| format!("{template:?}: {error}"))?;
        let unknown = compiled
            .undeclared_variables(false)
            .into_iter()
            .filter(|name| Field::iter().all(|field| <&str>::from(field) != name));
        if let Some(name) = unknown.min() {
            return Err(self.say(&Message::from(Phrase::UnknownField).with(Field::Name, name)));
        }
        let trial = |value: &'static str| {
            compiled.render(Value::from_pairs(Field::iter().map(|field| (<&str>::from(field), value))))
        };
        trial("").and(trial("1")).map(drop).map_err(|error| format!("{template:?}: {error}"))
    }

    fn fill(&self, template: &str, facts: &Facts) -> String {
        const LONGEST_FIELD: usize = 240;
        if !template.contains('{') {
            return template.into();
        }
        let value = |field: Field| {
            let text = facts.get(field).unwrap_or_default();
            let cause = facts.cause.filter(|_| field == Field::Found);
            let cause = cause.map(|phrase| self.keyed(phrase.into(), &Facts { cause: None, ..facts.clone() }));
            let text = cause.as_deref().unwrap_or(text);
            let most =
                if matches!(field, Field::Long | Field::When | Field::File) { usize::MAX } else { LONGEST_FIELD };
            (<&str>::from(field), printable(&clipped(text, most)).into_owned())
        };
        let used = Field::iter().filter(|&field| template.contains(<&str>::from(field)));
        (self.environment.get_template(template))
            .and_then(|compiled| compiled.render(Value::from_pairs(used.map(value))))
            .unwrap_or_else(|error| error.to_string())
    }

    /// A phrase by its key, for those that an enum other than [`Phrase`] names.
    pub fn keyed(&self, key: &str, facts: &Facts) -> String {
        let template = [&self.overrides.phrases, error_db::phrases()]
            .into_iter()
            .find_map(|phrases| phrases.words(self.language).get(key));
        self.fill(template.map_or(key, String::as_str), facts)
    }

    pub fn say(&self, message: &Message) -> String {
        self.keyed(message.phrase.into(), &message.facts)
    }

    pub fn phrase(&self, phrase: Phrase) -> String {
        self.say(&phrase.into())
    }

    /// For instance `severity-error`.
    pub fn term(&self, kind: &str, name: impl Into<&'static str>) -> String {
        self.keyed(&format!("{kind}-{}", name.into()), &Facts::default())
    }

    pub fn refusal(&self, refusal: &Refusal) -> String {
        let position = refusal.position.as_ref().map_or(String::new(), |position| format!("{}: ", printable(position)));
        position + &self.say(&refusal.message)
    }

    /// The override, then the built-in entry.
    fn layers(&self, code: Code) -> impl Iterator<Item = &Words> + Clone {
        self.overrides
            .entries
            .get(&code)
            .into_iter()
            .chain([error_db::entry(code)])
            .map(|entry| entry.words(self.language))
    }

    pub fn short(&self, code: Code) -> String {
        self.fill(self.layers(code).find_map(|words| words.short.as_deref()).unwrap_or_default(), &Facts::default())
    }

    pub fn explanation(&self, code: Code) -> &str {
        self.layers(code).find_map(|words| words.explanation.as_deref()).unwrap_or_default().trim()
    }

    /// Within a layer, a case outranks the general wording. A case with its own `long` does not take the general `full`.
    pub fn texts(&self, code: Code, case: Option<Case>, mut facts: Facts) -> Texts {
        let places = self.layers(code).flat_map(|words| {
            let own = case.and_then(|case| words.case.get(<&str>::from(case)));
            own.map(|own| (own, true)).into_iter().chain([(words, false)])
        });
        let template = |part: fn(&Words) -> &Option<String>| {
            places.clone().find_map(|(words, _)| part(words).as_deref()).unwrap_or_default()
        };
        let full = places.clone().find_map(|(words, is_case)| {
            words.full.as_deref().or(words.long.as_ref().filter(|_| is_case).map(|_| "{{ long }}"))
        });
        facts.set(Field::When, self.keyed(Phrase::When.into(), &facts));
        let long = self.fill(template(|words| &words.long), &facts);
        facts.set(Field::Long, &long);
        facts.set(Field::Long, self.fill(full.unwrap_or_default(), &facts));
        let full = self.keyed(Phrase::WithPrecondition.into(), &facts);
        let is_precondition = facts.fields.iter().any(|(field, text)| *field == Field::Needs && !text.is_empty());
        let advice = if is_precondition {
            self.keyed(Phrase::PreconditionAdvice.into(), &facts)
        } else {
            self.fill(template(|words| &words.advice), &facts)
        };
        Texts { short: self.fill(template(|words| &words.short), &facts), long, full, advice }
    }
}
