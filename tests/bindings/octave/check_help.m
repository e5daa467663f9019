% Everything in the package has a help text that starts with its name.
for file = dir(fullfile(fileparts(which('grantfree_mex')), '+grantfree', '*.m'))'
    name = file.name(1:end - 2);
    if ~strcmp(name, 'Contents')
        assert(strncmp(strtrim(get_help_text(['grantfree.' name])), upper(name), numel(name)), name);
    end
end
assert(~isempty(strfind(evalc('grantfree.options'), 'power_range_db')));
assert(isfield(grantfree.options('scenario'), 'snr_db'));
