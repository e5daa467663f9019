classdef string
    % What the package needs of MATLAB's class, which Octave lacks.
    properties
        letters
    end

    methods
        function self = string(letters)
            self.letters = letters;
        end

        function letters = char(self)
            letters = self.letters;
        end
    end
end
