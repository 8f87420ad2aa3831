//! `--help` in Russian. The English text is in the comments on the arguments.

use std::collections::BTreeMap;
use std::path::Path;

use clap::{Arg, Command, ValueEnum};
use serde::Deserialize;

use crate::app::settings::{Layers, Settings};
use crate::base::source::Disk;
use crate::report::Language;

#[derive(Deserialize)]
struct Translation {
    template: String,
    after: String,
    /// By their English text.
    headings: BTreeMap<String, String>,
    /// By their names.
    commands: BTreeMap<String, String>,
    arguments: BTreeMap<String, String>,
}

/// The arguments have not been parsed yet, since parsing them prints the help.
fn language() -> Language {
    let words: Vec<String> = std::env::args_os().map(|word| word.to_string_lossy().into()).collect();
    let mut parts = words.iter().flat_map(|word| word.splitn(2, '=')).skip_while(|&part| part != "--lang");
    let flag = parts.nth(1).and_then(|tag| Language::from_str(tag, false).ok());
    let wants_help = words.len() == 1 || words.iter().any(|word| ["-h", "--help", "help"].contains(&word.as_str()));
    let in_file = || Layers::find(Path::new(""), &Settings::default(), &Disk).ok()?.file.lang;
    if wants_help { flag.or_else(in_file).unwrap_or_else(Language::from_locale) } else { Language::En }
}

pub(super) fn in_users_language(mut command: Command) -> Command {
    if language() == Language::En {
        return command;
    }
    let translation: Translation = toml::from_str(include_str!("help.ru.toml")).expect("a test shows this help");
    // This adds `--help`, and gives the global options to the commands.
    command.build();
    translation.command(command).after_help(translation.after.trim().to_owned())
}

impl Translation {
    fn command(&self, command: Command) -> Command {
        let about = self.commands.get(command.get_name()).cloned().unwrap_or_default();
        (command.about(about).help_template(self.template.clone()))
            .subcommand_help_heading(self.heading("Commands"))
            .mut_args(|argument| self.argument(argument))
            .mut_subcommands(|inner| self.command(inner))
    }

    fn argument(&self, argument: Arg) -> Arg {
        let usual = if argument.is_positional() { "Arguments" } else { "Options" };
        let heading = self.heading(argument.get_help_heading().unwrap_or(usual));
        let help = self.arguments.get(argument.get_id().as_str()).cloned().unwrap_or_default();
        argument.help(help).long_help(None).hide_possible_values(true).help_heading(heading)
    }

    fn heading(&self, english: &str) -> String {
        self.headings.get(english).map_or(english, String::as_str).into()
    }
}
