//! What the editor can take, and what we offer it.

use lsp_types::*;

use crate::report::Language;

#[derive(Clone, Copy, Default)]
pub(super) struct Client {
    pub language: Language,
    pub shows_markdown: bool,
    pub nests_symbols: bool,
    pub shows_related: bool,
    pub shows_tags: bool,
    pub takes_versions: bool,
    /// It takes code actions only as commands.
    pub needs_commands: bool,
    pub resolves_edits: bool,
    pub prepares_renames: bool,
    pub takes_label_offsets: bool,
    pub watches_files: bool,
    pub takes_relative_patterns: bool,
    pub refreshes_hints: bool,
    pub refreshes_tokens: bool,
}

impl Client {
    pub fn new(params: &InitializeParams) -> Self {
        let text = params.capabilities.text_document.clone().unwrap_or_default();
        let workspace = params.capabilities.workspace.clone().unwrap_or_default();
        let (actions, diagnostics) =
            (text.code_action.unwrap_or_default(), text.publish_diagnostics.unwrap_or_default());
        let watching = workspace.did_change_watched_files.unwrap_or_default();
        let formats = text.hover.and_then(|hover| hover.content_format).unwrap_or_default();
        let parameters = text.signature_help.and_then(|help| help.signature_information?.parameter_information);
        Client {
            language: params.locale.as_deref().map_or_else(Language::from_locale, Language::from_tag),
            shows_markdown: formats.contains(&MarkupKind::Markdown),
            nests_symbols: text.document_symbol.and_then(|it| it.hierarchical_document_symbol_support) == Some(true),
            shows_related: diagnostics.related_information == Some(true),
            shows_tags: diagnostics.tag_support.is_some(),
            takes_versions: diagnostics.version_support == Some(true),
            needs_commands: actions.code_action_literal_support.is_none() && workspace.apply_edit == Some(true),
            resolves_edits: actions.data_support == Some(true)
                && actions.resolve_support.is_some_and(|support| support.properties.iter().any(|name| name == "edit")),
            prepares_renames: text.rename.and_then(|rename| rename.prepare_support) == Some(true),
            takes_label_offsets: parameters.and_then(|it| it.label_offset_support) == Some(true),
            watches_files: watching.dynamic_registration == Some(true),
            takes_relative_patterns: watching.relative_pattern_support == Some(true),
            refreshes_hints: workspace.inlay_hint.and_then(|hints| hints.refresh_support) == Some(true),
            refreshes_tokens: workspace.semantic_tokens.and_then(|tokens| tokens.refresh_support) == Some(true),
        }
    }
}

pub(super) fn of_server(client: &Client) -> InitializeResult {
    let signs = |signs: &[&str]| Some(signs.iter().map(ToString::to_string).collect());
    let sync = TextDocumentSyncOptions {
        open_close: Some(true),
        change: Some(TextDocumentSyncKind::INCREMENTAL),
        save: Some(true.into()),
        ..Default::default()
    };
    let actions = CodeActionOptions {
        code_action_kinds: Some(vec![CodeActionKind::QUICKFIX]),
        resolve_provider: Some(true),
        ..Default::default()
    };
    let tokens = SemanticTokensOptions {
        legend: SemanticTokensLegend { token_types: super::tokens::TYPES.into(), token_modifiers: Vec::new() },
        full: Some(SemanticTokensFullOptions::Bool(true)),
        ..Default::default()
    };
    let rename = RenameOptions { prepare_provider: Some(true), work_done_progress_options: Default::default() };
    let folders =
        WorkspaceFoldersServerCapabilities { supported: Some(true), change_notifications: Some(OneOf::Left(true)) };
    let capabilities = ServerCapabilities {
        position_encoding: Some(PositionEncodingKind::UTF16),
        text_document_sync: Some(sync.into()),
        hover_provider: Some(true.into()),
        definition_provider: Some(OneOf::Left(true)),
        references_provider: Some(OneOf::Left(true)),
        document_symbol_provider: Some(OneOf::Left(true)),
        code_action_provider: Some(if client.needs_commands { true.into() } else { actions.into() }),
        execute_command_provider: client
            .needs_commands
            .then(|| ExecuteCommandOptions { commands: vec![super::actions::APPLY.into()], ..Default::default() }),
        completion_provider: Some(CompletionOptions { trigger_characters: signs(&["$"]), ..Default::default() }),
        signature_help_provider: Some(SignatureHelpOptions {
            trigger_characters: signs(&["(", ","]),
            ..Default::default()
        }),
        rename_provider: Some(if client.prepares_renames { OneOf::Right(rename) } else { OneOf::Left(true) }),
        semantic_tokens_provider: Some(tokens.into()),
        inlay_hint_provider: Some(OneOf::Left(true)),
        workspace: Some(WorkspaceServerCapabilities { workspace_folders: Some(folders), file_operations: None }),
        ..Default::default()
    };
    let about = ServerInfo { name: env!("CARGO_PKG_NAME").into(), version: Some(env!("CARGO_PKG_VERSION").into()) };
    InitializeResult { capabilities, server_info: Some(about) }
}
