//! The codes of faults, and the names that newer LuNA tools give them.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Code(pub(super) u8);

const NEWER_NAMES: &[(&str, &[u8])] = &[
    ("SYN1", &[4]),
    ("SYN2", &[2]),
    ("SYN3", &[6]),
    ("SYN4", &[7]),
    ("SYN5", &[10, 57]),
    ("SYN6.1", &[11]),
    ("SYN6.2", &[16]),
    ("SYN7", &[12]),
    ("SYN8", &[13]),
    ("SYN9", &[14]),
    ("SYN10", &[17]),
    ("SYN11", &[36]),
    ("SYN12", &[1]),
    ("SEM1", &[4]),
    ("SEM2.1", &[3]),
    ("SEM2.2", &[35]),
    ("SEM3.1", &[5]),
    ("SEM3.2", &[15]),
    ("SEM3.3", &[18, 19, 20, 21, 22, 37]),
    ("SEM3.4", &[27]),
    ("SEM3.5", &[28]),
    ("SEM3.6", &[9, 29]),
    ("SEM4", &[10]),
    ("SEM5", &[23]),
    ("SEM6", &[24]),
    ("SEM7", &[25]),
    ("SEM8", &[34]),
    ("SEM9", &[30]),
    ("SEM10", &[31]),
    ("SEM11", &[32, 33]),
];

impl Code {
    pub fn all() -> impl Iterator<Item = Code> {
        (0..=7).chain(9..=39).chain(51..=57).map(Code)
    }

    pub fn is_on_by_default(self) -> bool {
        self.0 != 57
    }

    /// The codes that `LUNA21`, `luna21`, `21` or `SEM3.3` stands for; `SEM3` is all of its parts.
    pub fn named(text: &str) -> Option<Vec<Code>> {
        let text = text.trim().to_ascii_uppercase();
        let digits = text.strip_prefix("LUNA").unwrap_or(&text);
        let codes: Vec<Code> = if digits.len() <= 2 && digits.bytes().all(|digit| digit.is_ascii_digit()) {
            Code::all().filter(|code| digits.parse() == Ok(code.0)).collect()
        } else {
            let matches = |name: &str| name == text || name.split('.').next() == Some(&text);
            NEWER_NAMES.iter().filter(|(name, _)| matches(name)).flat_map(|row| row.1).map(|&n| Code(n)).collect()
        };
        (!codes.is_empty()).then_some(codes)
    }

    pub fn newer_names(self) -> Vec<&'static str> {
        NEWER_NAMES.iter().filter(|(_, codes)| codes.contains(&self.0)).map(|row| row.0).collect()
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "LUNA{:02}", self.0)
    }
}
