"""The transfer operator: ln Z of any joint, for any weight on a link's direction, without sampling."""
