//! The tests that a problem with a known solution gets.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use crate::model::Model;
use crate::syntax::Header;

pub(super) fn tests(header: &Header, model: &Model) -> TokenStream {
    if model.verified_orders.is_empty() {
        return TokenStream::new();
    }
    let mut checks = vec![
        ("derivatives_match_differences".to_owned(), quote!(Derivatives)),
        ("velocity_moves_the_surface".to_owned(), quote!(Motion)),
        ("source_fits_the_solution".to_owned(), quote!(Source)),
    ];
    checks.extend(
        (model.verified_orders.iter())
            .map(|order| (format!("converges_at_order_{order}"), quote!(Convergence(#order)))),
    );

    let Header { library, name, .. } = header;
    let conditions = super::conditions(header);
    // Functions, not a module, which could not see a struct declared inside a function.
    let tests = checks.into_iter().map(|(title, check)| {
        let test = format_ident!("{}_{title}", name);
        quote! {
            #conditions
            #[cfg(test)]
            #[test]
            #[allow(non_snake_case, unnameable_test_items, dead_code)]
            fn #test() {
                #library::__private::assert_passes::<#name>(#library::__private::Check::#check);
            }
        }
    });
    quote!(#(#tests)*)
}
