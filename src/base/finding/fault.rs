//! A code with its `details`, as the JSON formats hold them. Each entry of `error_db/` names the shape of its details.

use serde::{Deserialize, Serialize};

use super::Code;
use super::details::{Cf, Df, DfRef, Entry, IndexRange, Loop, Stack, value_or_text};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CallDetails {
    pub call_stack_entry: Entry,
    pub cf: Cf,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RangeDetails {
    pub initialized: IndexRange,
    pub used: IndexRange,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ConditionDetails {
    #[serde(rename = "type", deserialize_with = "value_or_text")]
    pub value: bool,
    pub condition: String,
    #[serde(rename = "where")]
    pub entry: Entry,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ExpressionDetails {
    pub expression: String,
    pub callstack: Stack,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NfparamDetails {
    pub call_stack_entry: Entry,
    pub cf: Cf,
    pub nfparam: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct UncoveredDetails {
    pub used: IndexRange,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub initialized: Option<IndexRange>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub use_conditions: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub init_conditions: Option<Vec<String>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "SavedFault")]
pub struct Fault {
    #[serde(rename = "error_code")]
    pub code: Code,
    pub details: Details,
}

impl Code {
    pub fn with(self, details: Details) -> Fault {
        debug_assert_eq!(self.shape(), <&str>::from(&details), "the details of {self}");
        Fault { code: self, details }
    }
}

/// Saved details can be typed only once their code is known. Other tools spell it in any case, such as `LuNA14`.
#[derive(Deserialize)]
pub struct SavedFault {
    pub error_code: String,
    /// The exact code, beside a newer name that stands for several.
    pub luna_code: Option<String>,
    #[serde(default)]
    details: serde_json::Map<String, serde_json::Value>,
}

impl SavedFault {
    pub fn details_of(&self, code: Code) -> Result<Details, String> {
        let tagged = serde_json::json!({ code.shape(): self.details });
        TaggedDetails::deserialize(tagged).map_err(|error| format!("({code}): {error}"))
    }

    pub fn details_as<T: serde::de::DeserializeOwned>(&self) -> Option<T> {
        T::deserialize(&self.details).ok()
    }
}

impl TryFrom<SavedFault> for Fault {
    type Error = String;

    fn try_from(saved: SavedFault) -> Result<Self, String> {
        let code = Code::named(&saved.error_code).and_then(|codes| codes.first().copied());
        let code = code.ok_or_else(|| format!("unknown code `{}`", saved.error_code))?;
        Ok(Fault { code, details: saved.details_of(code)? })
    }
}

macro_rules! shapes {
    ($($variant:ident $fields:tt,)*) => {
        #[derive(Clone, Debug, Serialize, strum::IntoStaticStr)]
        #[serde(untagged)]
        #[strum(serialize_all = "kebab-case")]
        pub enum Details {
            $($variant $fields,)*
        }

        #[derive(Deserialize)]
        #[serde(remote = "Details", rename_all = "kebab-case")]
        enum TaggedDetails {
            $($variant $fields,)*
        }
    };
}

shapes! {
    Argument { expression: String, cf: Cf, callstack: Stack },
    Call(CallDetails),
    Cf { cf: Cf },
    Cfs { cfs: Vec<Cf> },
    Condition(ConditionDetails),
    Cycle { cycle: Vec<DfRef> },
    Delete { deleted: DfRef },
    Df { df: Df },
    Dfs { dfs: Vec<Df> },
    Empty {},
    Entry { call_stack_entry: Entry },
    Expression(ExpressionDetails),
    Loop { r#for: Loop },
    Nfparam(NfparamDetails),
    Nodes { used: DfRef, initialized: DfRef, used_node: String, initialized_node: String },
    Operand { bad_expr: String, arg_index: usize, r#where: Entry },
    Output { initialized: DfRef, cf: Cf },
    Ranges { ranges: Vec<IndexRange> },
    Recursion { cf: Cf, callstack: Stack },
    Rejected { call_stack_entry: Entry, message: String },
    Requests { initialized: DfRef, req_count: String, requests: Vec<Stack> },
    TwoRanges(RangeDetails),
    Uncovered(UncoveredDetails),
    Undelivered {
        used: DfRef,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        initialized: Option<DfRef>
    },
    Use { used: DfRef },
    UseAndDelete { used: DfRef, deleted: DfRef },
}
