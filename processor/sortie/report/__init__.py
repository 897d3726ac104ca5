"""What Sortie shows to people: each truck's day as a page, and policies side by side.

`logbook` folds events into the views of `days`, and `page` draws those. It plans nothing again.
A replay feeds it for a report, and `sortie.board` feeds it live.
"""
