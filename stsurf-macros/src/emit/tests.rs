//! The tests that a problem with a known solution gets.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use crate::model::Model;
use crate::syntax::Header;

pub(super) fn tests(header: &Header, model: &Model) -> TokenStream {
    if model.verified_orders.is_empty() {
        return TokenStream::new();
    }
    let mut checks = vec![("derivatives_match_differences".to_owned(), quote!(Derivatives))];
    // What the macro derived itself would only be compared with itself.
    if model.claims_velocity {
        checks.push(("velocity_moves_the_surface".to_owned(), quote!(Motion)));
    }
    if model.species.iter().any(|species| species.at_home().stated.claim().is_some()) {
        checks.push(("source_fits_the_solution".to_owned(), quote!(Source)));
    }
    if model.groups.iter().any(|group| group.has_interaction()) {
        checks.push(("jacobian_matches_differences".to_owned(), quote!(Jacobian)));
    }
    checks.extend(
        (model.verified_orders.iter())
            .map(|order| (format!("converges_at_order_{order}"), quote!(Convergence(#order)))),
    );

    let Header { library, name, .. } = header;
    let conditions = super::conditions(header);
    let module = format_ident!("{}_tests", name);
    let (titles, checks): (Vec<_>, Vec<_>) =
        checks.into_iter().map(|(title, check)| (format_ident!("{title}"), check)).unzip();
    // A module cannot name a struct that is declared inside a function, hence `Subject`.
    quote! {
        #conditions
        #[cfg(test)]
        #[allow(non_snake_case, unnameable_test_items, dead_code)]
        mod #module {
            pub(super) struct Subject;

            #(#[test]
            fn #titles() {
                Subject::check(#library::__private::Check::#checks);
            })*
        }

        #conditions
        #[cfg(test)]
        #[allow(dead_code)]
        impl #module::Subject {
            fn check(check: #library::__private::Check) {
                #library::__private::assert_passes::<#name>(check);
            }
        }
    }
}
