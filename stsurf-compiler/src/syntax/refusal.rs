//! Compile errors that point at the user's tokens.

/// Fails with a message at a span.
pub(crate) fn refuse<T>(
    span: proc_macro2::Span,
    message: impl std::fmt::Display,
) -> syn::Result<T> {
    Err(syn::Error::new(span, message))
}
